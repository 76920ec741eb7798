# Snakemake's options for this workflow. `kode run` uses them, and so does `snakemake` in a
# checkout, through the link `profiles` at its top.

# The workflow locks its folder itself, with a lock that ends when the process does.
nolock: true
rerun-incomplete: true
show-failed-logs: true
# A file up to this size that was touched or copied, but not changed, reruns nothing.
max-checksum-file-size: 100MB
# The default scheduler starts a solver for integer programs at every step.
scheduler: greedy
# All but source-cache, which would be kept in the home folder, and that may be read-only.
shared-fs-usage:
  - persistence
  - input-output
  - software-deployment
  - software-deployment-cache
  - sources
  - storage-local-copies
