# These rules turn the files that a study names into the data that its models read.
# Those files and the study file reach a job through its request, as settings and checksums, so
# merely touching one reruns nothing.


rule clean:
    """Check and clean a study's surveys, and log every change."""
    input:
        planned_inputs("clean"),
    output:
        "data/processed/{study}/surveys.nc",
    log:
        "logs/{study}/clean.log",
    benchmark:
        "logs/{study}/clean.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule records:
    """Check the table of a regression or of latent classes, or make it from a grid."""
    input:
        planned_inputs("records", grid="results/{study}/analyses/{part}.nc"),
    output:
        "data/processed/{study}/table.nc",
    log:
        "logs/{study}/records.log",
    benchmark:
        "logs/{study}/records.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"
