surveys:
  file: data.csv
  columns: {plot: [Plot, Subplot], year: Year, value: count}
  plot_attributes: [Plot, HeatTrt, WaterTrt]
models:
  m: {kind: growth, growth: "~ HeatTrt * WaterTrt + (1 | Plot)"}
