rule figures:
    input:
        request=jobs.request("{study}/figures/{unit}"),
        results=jobs.inputs("{study}/figures/{unit}"),
        surveys=jobs.surveys("{study}/figures/{unit}", ancient),
    output:
        report(
            directory(paths.FIGURES),
            caption="../report/figures.rst",
            category="{study}",
            subcategory="{unit}",
            patterns=["{figure}.png"],
        ),
    log:
        jobs.log("{study}/figures/{unit}"),
    benchmark:
        jobs.benchmark("{study}/figures/{unit}")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"


rule overview:
    input:
        request=jobs.request("{study}/overview"),
        results=jobs.inputs("{study}/overview"),
    output:
        report(
            directory(paths.OVERVIEW),
            caption="../report/figures.rst",
            category="{study}",
            subcategory="All species",
            patterns=["{figure}.png"],
        ),
    log:
        jobs.log("{study}/overview"),
    benchmark:
        jobs.benchmark("{study}/overview")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"
