rule fit:
    input:
        request=jobs.request("{study}/fit/{model}/{unit}"),
        results=jobs.inputs("{study}/fit/{model}/{unit}"),
        surveys=jobs.surveys("{study}/fit/{model}/{unit}", ancient),
    output:
        paths.FIT,
    log:
        jobs.log("{study}/fit/{model}/{unit}"),
    benchmark:
        jobs.benchmark("{study}/fit/{model}/{unit}")
    conda:
        "../../envs/environment.yaml"
    threads: jobs.threads
    resources:
        gpu=jobs.gpus,
    shell:
        "recensus-job {input.request:q} {log:q} --threads {threads} --gpus {resources.gpu}"
