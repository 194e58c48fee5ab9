# The request holds the hashes of the raw files, so touching one reruns nothing.
rule clean:
    input:
        request=jobs.request("{study}/clean"),
    output:
        paths.SURVEYS,
    log:
        jobs.log("{study}/clean"),
    benchmark:
        jobs.benchmark("{study}/clean")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"


rule records:
    input:
        request=jobs.request("{study}/records"),
        results=jobs.inputs("{study}/records"),
    output:
        paths.RECORDS,
    log:
        jobs.log("{study}/records"),
    benchmark:
        jobs.benchmark("{study}/records")
    conda:
        "../../envs/environment.yaml"
    shell:
        "recensus-job {input.request:q} {log:q}"
