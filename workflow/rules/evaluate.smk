# These rules judge the fits, forecast from them, and decide what the study found.


rule check:
    """Check one fit against its data, and cross-validate it."""
    input:
        planned_inputs(
            "check",
            surveys="data/processed/{study}/surveys.nc",
            table="data/processed/{study}/table.nc",
            fit="results/{study}/fits/{model}/{unit}.nc",
        ),
    output:
        "results/{study}/checks/{model}/{unit}.nc",
    log:
        "logs/{study}/check/{model}/{unit}.log",
    benchmark:
        "logs/{study}/check/{model}/{unit}.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    threads: recensus_project.threads_for_chains
    resources:
        **recensus_project.sampler_resources,
    shell:
        "recensus-job {input.request:q} {log:q} --threads {threads} --gpus {resources.gpu}"


rule compare:
    """Rank the models of one unit."""
    input:
        planned_inputs(
            "compare",
            surveys="data/processed/{study}/surveys.nc",
            table="data/processed/{study}/table.nc",
            checks="results/{study}/checks/{model}/{unit}.nc",
        ),
    output:
        "results/{study}/comparisons/{unit}.nc",
    log:
        "logs/{study}/compare/{unit}.log",
    benchmark:
        "logs/{study}/compare/{unit}.benchmark.tsv"
    localrule: True
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule backtest:
    """Refit one model to past surveys, and score its forecasts of later ones."""
    input:
        planned_inputs(
            "backtest",
            surveys="data/processed/{study}/surveys.nc",
            fills="results/{study}/fits/{model}/{unit}.nc",
        ),
    output:
        "results/{study}/backtests/{model}/{unit}.nc",
    log:
        "logs/{study}/backtest/{model}/{unit}.log",
    benchmark:
        "logs/{study}/backtest/{model}/{unit}.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **recensus_project.sampler_resources,
    shell:
        "recensus-job {input.request:q} {log:q} --threads {threads} --gpus {resources.gpu}"


rule forecast:
    """Forecast one unit with each of its models, and with their mixtures."""
    input:
        planned_inputs(
            "forecast",
            surveys="data/processed/{study}/surveys.nc",
            table="data/processed/{study}/table.nc",
            fits="results/{study}/fits/{model}/{unit}.nc",
            comparison="results/{study}/comparisons/{unit}.nc",
            backtests="results/{study}/backtests/{model}/{unit}.nc",
        ),
    output:
        "results/{study}/forecasts/{unit}.nc",
    log:
        "logs/{study}/forecast/{unit}.log",
    benchmark:
        "logs/{study}/forecast/{unit}.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule power:
    """Estimate how well other survey designs would detect an effect."""
    input:
        planned_inputs(
            "power",
            surveys="data/processed/{study}/surveys.nc",
            fits="results/{study}/fits/{model}/{unit}.nc",
        ),
    output:
        "results/{study}/power/{model}/{unit}.nc",
    log:
        "logs/{study}/power/{model}/{unit}.log",
    benchmark:
        "logs/{study}/power/{model}/{unit}.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **recensus_project.sampler_resources,
    shell:
        "recensus-job {input.request:q} {log:q} --threads {threads} --gpus {resources.gpu}"


rule trend:
    """Estimate one unit's abundance, trends and ratios from the means of its plots."""
    input:
        planned_inputs(
            "trend",
            surveys="data/processed/{study}/surveys.nc",
            fits="results/{study}/fits/{model}/{unit}.nc",
        ),
    output:
        "results/{study}/trends/{unit}.nc",
    log:
        "logs/{study}/trend/{unit}.log",
    benchmark:
        "logs/{study}/trend/{unit}.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule pool:
    """Pool the effects of a study's growth models over its species."""
    input:
        planned_inputs(
            "pool",
            surveys="data/processed/{study}/surveys.nc",
            fits="results/{study}/fits/{model}/{unit}.nc",
            trends="results/{study}/trends/{unit}.nc",
        ),
    output:
        "results/{study}/across_species.nc",
    log:
        "logs/{study}/pool.log",
    benchmark:
        "logs/{study}/pool.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule findings:
    """Decide a study's findings, which the tables and pages then only show."""
    input:
        planned_inputs(
            "findings",
            fits="results/{study}/fits/{model}/{unit}.nc",
            checks="results/{study}/checks/{model}/{unit}.nc",
            comparisons="results/{study}/comparisons/{unit}.nc",
            backtests="results/{study}/backtests/{model}/{unit}.nc",
            forecasts="results/{study}/forecasts/{unit}.nc",
            power="results/{study}/power/{model}/{unit}.nc",
            trends="results/{study}/trends/{unit}.nc",
            pooled="results/{study}/across_species.nc",
            analyses="results/{study}/analyses/{part}.nc",
            composition="results/{study}/analyses/composition.nc",
        ),
    output:
        "results/{study}/findings.nc",
    log:
        "logs/{study}/findings.log",
    benchmark:
        "logs/{study}/findings.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"
