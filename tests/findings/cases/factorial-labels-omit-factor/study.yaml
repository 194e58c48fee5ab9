surveys:
  file: data.csv
  columns: {species: species, plot: plot, time: year, value: value}
  plot_attributes: [nitrogen, precipitation]
models:
  m: {kind: growth, growth: "~ C(nitrogen) * C(precipitation)"}
forecast: {horizon: 0}
