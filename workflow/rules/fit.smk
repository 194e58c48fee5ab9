# These rules fit the models. A unit is one species, or one community, at one site.
# Its fits are made again only when its own rows of the surveys change.


rule fit:
    """Fit one model to one unit. The `fills` are fits that fill gaps in its covariates."""
    input:
        planned_inputs(
            "fit",
            surveys="data/processed/{study}/surveys.nc",
            table="data/processed/{study}/table.nc",
            fills="results/{study}/fits/{model}/{unit}.nc",
        ),
    output:
        "results/{study}/fits/{model}/{unit}.nc",
    log:
        "logs/{study}/fit/{model}/{unit}.log",
    benchmark:
        "logs/{study}/fit/{model}/{unit}.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    threads: recensus_project.threads_for_chains
    resources:
        **recensus_project.sampler_resources,
    shell:
        "recensus-job {input.request:q} {log:q} --threads {threads} --gpus {resources.gpu}"


rule analyse:
    """Carry out a part of a study that is no model fit, such as `matrices` or `fires`."""
    input:
        planned_inputs("analyse", surveys="data/processed/{study}/surveys.nc"),
    output:
        "results/{study}/analyses/{part}.nc",
    log:
        "logs/{study}/analyse/{part}.log",
    benchmark:
        "logs/{study}/analyse/{part}.benchmark.tsv"
    wildcard_constraints:
        part="|".join(x for x in paths.PARTS if x != "composition"),
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule composition:
    """Ordinate the plots, test the treatments by PERMANOVA, and follow the species behind them."""
    input:
        planned_inputs("composition", surveys="data/processed/{study}/surveys.nc"),
    output:
        "results/{study}/analyses/composition.nc",
    log:
        "logs/{study}/composition.log",
    benchmark:
        "logs/{study}/composition.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"
