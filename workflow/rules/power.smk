rule power:
    input:
        request=jobs.request("{study}/power/{model}/{unit}"),
        results=jobs.inputs("{study}/power/{model}/{unit}"),
        surveys=jobs.surveys("{study}/power/{model}/{unit}", ancient),
    output:
        paths.POWER,
    log:
        jobs.log("{study}/power/{model}/{unit}"),
    benchmark:
        jobs.benchmark("{study}/power/{model}/{unit}")
    conda:
        "../../envs/environment.yaml"
    resources:
        gpu=jobs.gpus,
    shell:
        "recensus-job {input.request:q} {log:q} --gpus {resources.gpu}"
