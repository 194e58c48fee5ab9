# Settings for all studies. This file is optional; README.md lists every key.
seed: 1
device: cpu # cpu, gpu or auto
sampler:
  chains: 4
  warmup: 300
  draws: 1000
# For `recensus archive`. Remove the # and fill these in to make the archive citable.
# archive: {title: My thesis, authors: ["Family, Given"], date: 2026-03-31, licence: CC-BY-4.0}
