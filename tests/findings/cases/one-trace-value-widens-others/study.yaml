surveys:
  file: data.csv
  columns: {species: species, plot: plot, time: year, value: value}
  measure: percent_cover
  plot_attributes: [treatment]
models:
  m: {kind: growth, species: [Poa inventa], growth: "~ treatment"}
forecast: {horizon: 0}
