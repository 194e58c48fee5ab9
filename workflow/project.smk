# Run `snakemake --cores all` in this folder, or `recensus run`. The studies are in config/studies.
from recensus.workflow import SNAKEFILE


include: SNAKEFILE


# Snakemake takes its default target only from the top Snakefile.
rule default:
    default_target: True
    input:
        rules.all.input,
