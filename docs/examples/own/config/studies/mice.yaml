title: Density dependence in grasshopper mice
description: >
  Yearly captures in twelve plots at Portal, Arizona. Data: Portal Project Teaching Database,
  doi:10.6084/m9.figshare.1314459.

surveys:
  file: data/raw/portal/captures.csv
  columns: {species: species, plot: plot, time: year, value: captures, effort: months_trapped}
  period: {first: 1988}

models:
  theta: {kind: theta_logistic, species: Onychomys torridus}
