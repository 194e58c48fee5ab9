data_label: Simulated data
surveys:
  file: data/counts.csv
  columns: {species: species, plot: plot, time: survey, value: value}
  plot_attributes: [treatment]
models:
  baseline: {kind: growth, family: lognormal, plot_effect: false}
  treatment: {kind: growth, family: lognormal, plot_effect: false, growth: "~ treatment"}
comparison: {leave_plot_out: true}
forecast: {horizon: 2, threshold: 5, scenarios: {burnt: {treatment: Burnt}}}
backtest: {origins: 1, models: treatment}
monitoring: {model: treatment, effect: 30, plots: 4, surveys: 8, simulations: 10}
