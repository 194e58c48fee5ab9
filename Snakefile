include: "workflow/Snakefile"


# Snakemake takes its default target only from the top Snakefile.
rule default:
    default_target: True
    input:
        rules.all.input,
