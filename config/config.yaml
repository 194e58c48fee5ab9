# Settings for all studies. This file is optional; README.md lists every key.
seed: 1
device: cpu # cpu, gpu or auto
sampler:
  chains: 4
  warmup: 300
  draws: 1000
