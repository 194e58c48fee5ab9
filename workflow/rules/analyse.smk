# Matrices, life cycles and management: each is one analysis, with its figures and tables.
rule analyse:
    input:
        request=jobs.request("{study}/analyse/{part}"),
        results=jobs.inputs("{study}/analyse/{part}"),
    output:
        paths.ANALYSIS,
    log:
        jobs.log("{study}/analyse/{part}"),
    benchmark:
        jobs.benchmark("{study}/analyse/{part}")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"


rule illustrate:
    input:
        request=jobs.request("{study}/illustrate/{part}"),
        results=jobs.inputs("{study}/illustrate/{part}"),
    output:
        report(
            directory(paths.ILLUSTRATIONS),
            caption="../report/figures.rst",
            category="{study}",
            subcategory="{part}",
            patterns=["{figure}.png"],
        ),
    log:
        jobs.log("{study}/illustrate/{part}"),
    benchmark:
        jobs.benchmark("{study}/illustrate/{part}")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"


for name, tables in paths.PART_TABLES.items():

    rule:
        name:
            f"{name}_tables"
        input:
            request=jobs.request(f"{{study}}/tabulate/{name}"),
            results=jobs.inputs(f"{{study}}/tabulate/{name}"),
        output:
            report(
                expand(paths.TABLE, table=tables, allow_missing=True),
                caption="../report/tables.rst",
                category="{study}",
                subcategory="Tables",
            ),
        log:
            jobs.log(f"{{study}}/tabulate/{name}"),
        benchmark:
            jobs.benchmark(f"{{study}}/tabulate/{name}")
        conda:
            "../../envs/environment.yaml"
        shell:
            "recensus-job {input.request:q} {log:q}"
