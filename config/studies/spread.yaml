title: A shrub filling in a grid
data_label: Simulated data
description: >
  An imaginary shrub in 12 x 12 cells, simulated with a = 0.9, b = 0.7, a process error of 0.2 and a
  spatial field of SD 0.25. The true equilibrium is 20.1 per cell.

surveys:
  file: data/raw/spread/counts.csv
  columns: {species: species, plot: plot, time: survey, value: value}
  step: 1
  plot_attributes: [x, y]

models:
  # Makes two models: spread-rook, and its rival without a field, spread-none.
  spread: {kind: spatial_gompertz, neighbours: [rook, none], target_density: 15}

# The study leaves these out, but they may go into an archive.
also_publish:
  data/raw/spread/counts.csv:
    columns: [effort, expected, field]
