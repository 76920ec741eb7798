preset: default
seed: 0
data:
  time: null
  experiment: []
  replicate: null
  inputs: []
  variables: []
  drop: []
  transform: none
  layout: auto
  name_column: null
  value_column: null
  stacked: auto
  numbered_columns: auto
  combine: auto
  sheets: []
  header_row: null
  missing: []
  date_order: auto
  decimal: auto
  delimiter: auto
  encoding: null
smooth:
  tuning: pooled
  settling: true
  nodes: 2
gram:
  kernel: matern52
  kernel_options: {}
  kernels: {}
  basis: []
  interactions: all
  regulators: null
  input_interpolation: hold
  rank: 4
  pair_rank: 2
  refit_rank: 6
estimate:
  solver: evidence
  solver_options: {}
  shards: null
  memory_limit_gb: 16.0
select:
  threshold: 0.5
  hubs: true
  refit: evidence
intervals:
  level: 0.95
  band: trajectory
  enumerate_up_to: 12
  family_size: 100
  draws: 1000
invariance:
  candidates: solver
  max_size: 3
  max_candidates: 300
  best: null
report:
  truth: null
