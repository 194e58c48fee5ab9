"""What Snakemake's default limit of jobs per second costs when many jobs wait.

`pipeline/snakefile.py` lifts that limit in local runs. Here the jobs only sleep, so all the CPU
time is Snakemake's own.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

JOBS = 600
SNAKEFILE = """\
def lift(wildcards):
    if config["lift"]:
        workflow.scheduling_settings.max_jobs_per_timespan = None
    return []

rule all:
    input: lift, expand("{k}.done", k=range(config["jobs"]))

rule job:
    output: touch("{k}.done")
    shell: "sleep 0.2"
"""


def cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


for lift in (0, 1):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "Snakefile").write_text(SNAKEFILE)
        command = [sys.executable, "-m", "snakemake", "--cores", "2", "--scheduler", "greedy"]
        command += ["--config", f"lift={lift}", f"jobs={JOBS}"]
        began, before = time.perf_counter(), cpu_seconds()
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        wall, cpu = time.perf_counter() - began, cpu_seconds() - before
        print(f"limit {'lifted' if lift else 'kept'}: {wall:.0f} s, of which CPU {cpu:.0f} s")
