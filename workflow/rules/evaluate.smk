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
