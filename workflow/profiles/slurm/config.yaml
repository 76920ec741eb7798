# Submit each job to Slurm: `kode run ... --slurm`, or `snakemake --profile profiles/slurm`.
# The rules estimate their own memory and run time. See docs/clusters.md.
executor: slurm
jobs: 100
# The most cores that one job asks for.
cores: 4
# Each retry doubles the job's memory and run time.
retries: 2
# Seconds to wait for a file to appear on a shared file system.
latency-wait: 60
# sbatch --wrap would let a shell expand quotes and dollar signs in paths.
slurm-pass-command-as-script: true
# The default, sacct, hangs on a cluster that keeps no accounts.
slurm-status-command: squeue
# The default, 40, is also how long a refused submission would take to be reported.
slurm-init-seconds-before-status-checks: 10
