# A rule for each step in src/recensus/pipeline/registry.py. A job's request holds its settings, and
# hashes of the data and code that it depends on, so merely touching a raw file reruns nothing.
for step in STEPS.values():

    rule:
        name:
            step.name
        input:
            request=recensus_project.request(step),
            results=recensus_project.inputs(step),
        output:
            recensus_project.outputs(step),
        log:
            paths.LOG.format(job=step.job),
        benchmark:
            paths.BENCHMARK.format(job=step.job)
        localrule: step.local
        conda:
            "../../envs/environment.yaml"
        threads: recensus_project.threads(step)
        resources:
            **recensus_project.resources(step),
        shell:
            "recensus-job {input.request:q} {log:q} --threads {threads} --gpus {resources.gpu}"
