surveys:
  file: data.csv
  columns: {species: species, plot: plot, time: year, value: value}
  measure: percent_cover
models:
  m: {kind: growth, growth: "~ 1"}
forecast: {horizon: 0}
