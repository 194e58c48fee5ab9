title: data
surveys:
  file: data.csv
  layout: long
  columns:
    species: species
    plot: plot
    year: year
    value: count
  step: 1 year
  plot_attributes:
  - habitat
  - treatment
  blank: missing
  duplicates: error
models:
  treatment:
    kind: growth
    growth: ~ treatment
