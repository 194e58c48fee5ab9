rule check:
    input:
        request=jobs.request("{study}/check/{model}/{unit}"),
        results=jobs.inputs("{study}/check/{model}/{unit}"),
    output:
        paths.CHECK,
    log:
        jobs.log("{study}/check/{model}/{unit}"),
    benchmark:
        jobs.benchmark("{study}/check/{model}/{unit}")
    conda:
        "../../envs/environment.yaml"
    threads: jobs.threads
    resources:
        gpu=jobs.gpus,
    shell:
        "recensus-job {input.request:q} {log:q} --threads {threads} --gpus {resources.gpu}"


rule compare:
    input:
        request=jobs.request("{study}/compare/{unit}"),
        results=jobs.inputs("{study}/compare/{unit}"),
    output:
        paths.COMPARISON,
    log:
        jobs.log("{study}/compare/{unit}"),
    benchmark:
        jobs.benchmark("{study}/compare/{unit}")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"
