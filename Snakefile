# `snakemake --cores 2` runs the workflow with the settings in config.yaml.


configfile: "config.yaml"


include: "workflow/Snakefile"


rule results:
    default_target: True
    input:
        rules.all.input,
