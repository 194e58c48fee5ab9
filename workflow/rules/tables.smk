rule survey_tables:
    input:
        request=jobs.request("{study}/survey_tables"),
        results=jobs.inputs("{study}/survey_tables"),
    output:
        report(
            expand(paths.TABLE, table=paths.SURVEY_TABLES, allow_missing=True),
            caption="../report/tables.rst",
            category="{study}",
            subcategory="Tables",
        ),
    log:
        jobs.log("{study}/survey_tables"),
    benchmark:
        jobs.benchmark("{study}/survey_tables")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"


rule tables:
    input:
        request=jobs.request("{study}/tables"),
        results=jobs.inputs("{study}/tables"),
    output:
        report(
            expand(paths.TABLE, table=paths.RESULT_TABLES, allow_missing=True),
            caption="../report/tables.rst",
            category="{study}",
            subcategory="Tables",
        ),
    log:
        jobs.log("{study}/tables"),
    benchmark:
        jobs.benchmark("{study}/tables")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"


rule static_tables:
    input:
        request=jobs.request("{study}/static_tables"),
        results=jobs.inputs("{study}/static_tables"),
    output:
        report(
            expand(paths.TABLE, table=paths.STATIC_TABLES, allow_missing=True),
            caption="../report/tables.rst",
            category="{study}",
            subcategory="Tables",
        ),
    log:
        jobs.log("{study}/static_tables"),
    benchmark:
        jobs.benchmark("{study}/static_tables")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"
