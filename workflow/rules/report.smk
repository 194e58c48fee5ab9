rule report:
    input:
        request=jobs.request("{study}/report"),
        results=jobs.inputs("{study}/report"),
    output:
        report(
            paths.REPORT,
            caption="../report/report.rst",
            category="{study}",
            subcategory="Report",
        ),
    log:
        jobs.log("{study}/report"),
    benchmark:
        jobs.benchmark("{study}/report")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"


rule index:
    input:
        request=jobs.request("index"),
        results=jobs.inputs("index"),
    output:
        paths.INDEX,
    log:
        jobs.log("index"),
    benchmark:
        jobs.benchmark("index")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"


rule thesis:
    input:
        request=jobs.request("{study}/thesis"),
        results=jobs.inputs("{study}/thesis"),
    output:
        directory(paths.THESIS),
    log:
        jobs.log("{study}/thesis"),
    benchmark:
        jobs.benchmark("{study}/thesis")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"
