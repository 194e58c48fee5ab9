surveys:
  file: data.csv
  columns: {species: species, plot: plot, time: year, value: count}
  plot_attributes: [treatment]
models:
  m: {kind: growth, growth: "~ treatment"}
