# yaml-language-server: $schema=workflow/config.schema.json
#
# Settings for `snakemake --cores 2` and for `kode run --config config.yaml`. Each default is
# shown as a comment, so that it does not override the preset: remove the # to change it.
# `make settings` writes this file anew from the models in kode_pipeline/settings/.

# The data files, and the folder for the results.
files: [examples/genes.csv]
output: results/example

## The named settings that the others start from.
# preset: default
## Seeds all that is random: chains, draws, folds and the sampling behind the paper's band.
# seed: 0

# How the tables are read.
data:
  ## The time column, if it has none of the usual names.
  # time: null
  ## The time between successive rows, if no column gives the time.
  # time_step: null
  ## A sample sheet or a plate map: a table that says what each sample or well is.
  # samples: null
  ## The columns that together name the experiment.
  # experiment: []
  ## The column that numbers repeated measurements of one experiment.
  # replicate: null
  ## Columns that are known stimuli: regulators that are neither smoothed nor modelled.
  # inputs: []
  ## A table of doses, with the columns time and amount, and perhaps experiment and target; or of
  ## treatments that last, with the columns name, start and end.
  # doses: null
  ## A table of each sample's total load. Counts become their share of it.
  # totals: null
  ## The only variables to model. By default, all.
  # variables: []
  ## Columns or variables to leave out.
  # drop: []
  ## Detection limits, as NAME=VALUE: values at or below one are only known to be so low. A number
  ## alone holds for every variable.
  # limit: {}
  ## Take a floor of zeros, or of one repeated least value, for a detection limit.
  # find_limits: true
  ## How each sample is corrected for its library size, over all variables. `totals` implies
  ## absolute.
  # normalize: none
  ## The number of variables to keep: those that change most over time, after normalising.
  # top: null
  ## Among over 2,000 variables, also fit those that change no more than noise would.
  # keep_flat: false
  ## The scale on which the variables are modelled.
  # transform: none
  ## Whether a variable is a column (wide), a name beside each value (long) or a row (rows); or the
  ## table is a plate reader's (plate), or lists doses and observations (events).
  # layout: auto
  ## In a long table, the column that holds the variables' names.
  # name_column: null
  ## In a long table, the column that holds the measurements.
  # value_column: null
  ## What the rows are when the time starts again and no column names the experiment.
  # stacked: auto
  ## Whether the last number in headings such as A_1, A_2 or CT2.1, CT2.2 counts replicates.
  # numbered_columns: auto
  ## Whether several files or sheets are separate experiments or parts of the same ones.
  # combine: auto
  ## The sheets of a workbook to read. By default, all visible ones that hold time courses.
  # sheets: []
  ## The number of the row that holds the column names, counted from 1; 0 if there is none.
  # header_row: null
  ## Further spellings of a missing value, such as -999 or failed.
  # missing: []
  ## How to read a date such as 01/02/03.
  # date_order: auto
  ## The decimal mark.
  # decimal: auto
  ## What separates the cells of a text file.
  # delimiter: auto
  ## The encoding of a text file that is neither UTF-8 nor UTF-16, such as cp1252.
  # encoding: null

# How each variable's trajectory is estimated from its samples.
smooth:
  ## `pooled`: one penalty and bandwidth per variable, by restricted likelihood. `separate`: the
  ## paper's rule for each experiment alone, GCV and ten-fold cross-validation.
  # tuning: pooled
  ## Let the pooled smoother follow fast changes early in an experiment and average more later,
  ## where the data call for it. A long rest at the end then counts neither for its tuning nor in
  ## the search.
  # settling: true
  ## Let the pooled smoother and the search leave out cells that lie far off their trajectory.
  # strays: true
  ## Gauss-Legendre nodes in each gap between samples.
  # nodes: 2

# Which functions of which regulators may enter the equations.
gram:
  ## The name of an installed kernel, or `auto` to choose one by cross-validation.
  # kernel: kinetic
  ## Arguments for the kernel, such as `length_scale`.
  # kernel_options: {}
  ## Other kernels for single variables or inputs, as `name: {kernel: ..., options: ...}`.
  # kernels: {}
  ## Known terms in `x`, such as `x/(0.1 + x)`, to use in place of the kernel.
  # basis: []
  ## The pairs that are candidates: `all`, those that include the target (`self`), a state with an
  ## input (`inputs`) or `none`. Listed regulators that would make over 500 pairs for each sample
  ## pair only with the target.
  # interactions: all
  ## The variables that may drive others; by default all. Inputs and the target always may.
  # regulators: null
  ## Whether an input holds its value until the next sample or moves there in a line.
  # input_interpolation: hold
  ## Features of a main effect while the network is sought.
  # rank: 4
  ## Features of each side of a pair while the network is sought.
  # pair_rank: 2
  ## Features of a main effect, and of each side of a pair, in the final equations.
  # refit_rank: 6

# What is known beforehand.
prior:
  ## A table with the columns `regulator`, `target` and `probability`. A probability of 0 forbids an
  ## edge, and 1 requires it.
  # edges: null
  ## A file that lists the variables which may drive others, beside any in `gram.regulators`. Names
  ## that were not measured draw a warning.
  # regulators: null
  ## Equations or reactions whose constants are to be fitted, with `?` for what is unknown: the text
  ## itself, or the path of a text or SBML file.
  # known: null

# How each target's components are weighed.
estimate:
  ## The name of an installed solver.
  # solver: evidence
  ## Arguments for the solver.
  # solver_options: {}
  ## Jobs over which the targets are split; by default chosen from the problem's size. The results
  ## do not depend on it.
  # shards: null
  ## A problem that is estimated to need more memory in one job is refused before it starts.
  # memory_limit_gb: 16.0

# How trajectories and equations are fitted together, after the solver's search.
joint:
  ## Without it, the search alone decides. It never runs after a solver that gives no probabilities.
  # enabled: true
  ## The kind of terms that the equations have. `auto` averages over the others by their evidence.
  ## `growth` gives rates per head, and `kernel` smooth functions of any shape.
  # form: auto
  ## Larger systems are left to the search, as the time grows with the cube of their number.
  # max_variables: 40
  ## Independent pairs of Markov chains. More give steadier probabilities, and take longer.
  # chains: 4
  ## Rounds of each chain, of which half only find the way. A pair that disagrees makes up to half
  ## as many again.
  # rounds: 20

# How the network is chosen and its equations are refitted.
select:
  ## Edges with a probability above this are selected. A solver that gives no probabilities selects
  ## by its own weights.
  # threshold: 0.5
  ## Learn each regulator's rate of edges from all targets.
  # hubs: true
  ## `evidence` tunes decay, drift and the components' weights by marginal likelihood. `ridge` keeps
  ## the solver's, as the paper does.
  # refit: evidence

# Confidence bands for the trajectories.
intervals:
  ## The share of points at which the band should hold the truth.
  # level: 0.95
  ## Which band `lower` and `upper` hold. `trajectory` aims at the true trajectory. `paper` is the
  ## post-selection band for the mean of the fit, and `naive` ignores the selection.
  # band: trajectory
  ## With at most this many candidate components, the `paper` band allows for all supports.
  # enumerate_up_to: 12
  ## With more components, the number of supports that the `paper` band allows for.
  # family_size: 100
  ## Random directions from which the `paper` band's cutoff is found.
  # draws: 1000

# Which regulators hold across experiments (KODE-CKX).
invariance:
  ## The supports to score. `solver`: the model's, that one with or without each regulator, and the
  ## solver's best. `paper`: the solver's choice for each experiment alone. `all`: every support up
  ## to `max_size`, as in CausalKinetiX.
  # candidates: solver
  ## The most components in a support under `all`.
  # max_size: 3
  ## The most supports for one target under `all`; the components are screened to keep to it.
  # max_candidates: 300
  ## A regulator's `frequency` is how often it is among this many best supports. By default it is
  ## half of the candidates, and at most 20.
  # best: null

# How well the equations forecast data that their fit did not see.
validation:
  ## Whether a run includes this stage. It costs up to as much again as the fit.
  # enabled: true

# What the report shows.
report:
  ## A file with the true network, for ROC and precision-recall curves.
  # truth: null
