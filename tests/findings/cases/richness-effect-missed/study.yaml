surveys:
  file: data.csv
  columns: {plot: plot, time: year, value: value}
  plot_attributes: [treatment]
models:
  m: {kind: growth, growth: "~ treatment"}
forecast: {horizon: 0}
