# `recensus run --profile slurm-gpu`: as `slurm`, with a GPU for each job that samples.
# It is asked for twice, because --config replaces the first and --configfile the second.
config:
  - device=gpu
configfile: gpu.yaml
executor: slurm
jobs: 100
local-cores: 1
latency-wait: 60
retries: 2
default-resources:
  mem_mb: 1000 * 2**attempt
  runtime: 15 * 2**attempt
set-resources:
  fit: &sampling
    mem_mb: 4000 * 2**attempt
    runtime: 30 * 2**attempt
  check: *sampling
  backtest: &refitting
    mem_mb: 4000 * 2**attempt
    runtime: 120 * 2**attempt
  power: *refitting
