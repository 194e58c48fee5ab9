title: data

surveys:
  file: data.csv
  layout: long # a row holds one value
  columns:
    species: species
    plot: plot
    site: site # each site is fitted on its own
    year: year
    value: count
  step: 1 year # 8 dates fall in 8 rounds, 1 year apart
  plot_attributes: [treatment] # columns that describe a plot
  blank: missing # or zero: an empty cell
  duplicates: error # or sum, mean: several values in one survey

models:
  baseline: # a steady trend
    kind: growth
    growth: "~ 1"
  no_trend: # changes by chance alone
    kind: growth
    growth: "~ 0"
  gompertz: # a return to a usual level
    kind: growth
    growth: "~ 1"
    density: gompertz

forecast: {horizon: 2} # surveys ahead
