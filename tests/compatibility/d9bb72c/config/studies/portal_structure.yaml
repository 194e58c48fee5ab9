title: Is a kangaroo rat one population, or one per plot?
description: >
  Yearly captures per month trapped in the control plots at Portal, Arizona, 1988 to 2002. Data:
  Portal Project Teaching Database, doi:10.6084/m9.figshare.1314459.

surveys:
  file: data/raw/portal/captures.csv
  columns: {species: species, plot: plot, time: year, value: captures, effort: months_trapped}
  period: {first: 1988}
  keep: {treatment: Control}

models:
  one_population: &structure
    kind: marss
    method: ml
    species: Dipodomys merriami
    states: []
    drift: shared
  separate_plots: {<<: *structure, states: [plot], process_noise: shared}
  linked_plots: {<<: *structure, states: [plot], process_noise: equal_correlation}
