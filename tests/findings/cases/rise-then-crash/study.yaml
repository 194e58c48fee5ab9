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
  blank: missing
  duplicates: error
models:
  baseline:
    kind: growth
    growth: ~ 1
