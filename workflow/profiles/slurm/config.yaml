# `recensus run --profile slurm`. Plain `snakemake` needs the path of this folder.
executor: slurm
jobs: 100
local-cores: 1
latency-wait: 60
# A job that fails, as for lack of memory or time, is tried twice more with twice as much each time.
retries: 2
default-resources:
  mem_mb: 1000 * 2**attempt
  runtime: 15 * 2**attempt
set-resources:
  fit: &sampling
    mem_mb: 1500 * 2**attempt
    runtime: 30 * 2**attempt
  check: *sampling
  backtest: &refitting
    mem_mb: 1500 * 2**attempt
    runtime: 120 * 2**attempt
  power: *refitting
