title: Does a root parasite harm its host more in drought?
data_label: Simulated data
description: >
  In this simulation each parasite in a plot lowers the host's log growth by 0.03 a year in Drought
  plots, and has no effect in Control plots.

surveys:
  file: data/raw/parasite/counts.csv
  columns: {species: species, plot: plot, time: year, value: count}
  plot_attributes: [treatment]

models:
  parasite:
    kind: growth
    species: Host shrub
    growth: '~ treatment * abundance("Root parasite")'

forecast: {covariates: mean}
