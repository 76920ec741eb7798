# How the Snakemake workflow catalog shows this workflow.
usage:
  mandatory-flags:
    desc: >-
      Install the package beside Snakemake first, with `pip install .` in a checkout. Every rule runs
      in that environment. config/README.md describes the settings.
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
