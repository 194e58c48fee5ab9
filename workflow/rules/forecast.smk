rule forecast:
    input:
        request=jobs.request("{study}/forecast/{unit}"),
        results=jobs.inputs("{study}/forecast/{unit}"),
        surveys=jobs.surveys("{study}/forecast/{unit}", ancient),
    output:
        paths.FORECAST,
    log:
        jobs.log("{study}/forecast/{unit}"),
    benchmark:
        jobs.benchmark("{study}/forecast/{unit}")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"


rule backtest:
    input:
        request=jobs.request("{study}/backtest/{model}/{unit}"),
        results=jobs.inputs("{study}/backtest/{model}/{unit}"),
        surveys=jobs.surveys("{study}/backtest/{model}/{unit}", ancient),
    output:
        paths.BACKTEST,
    log:
        jobs.log("{study}/backtest/{model}/{unit}"),
    benchmark:
        jobs.benchmark("{study}/backtest/{model}/{unit}")
    conda:
        "../../envs/environment.yaml"
    resources:
        gpu=jobs.gpus,
    shell:
        "recensus-job {input.request:q} {log:q} --gpus {resources.gpu}"
