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

# The study leaves these out, but they may go into an archive.
also_publish:
  data/raw/portal/captures.csv:
    columns: [guild]
    plots: ['15', '19', '21', '3']
    rows: [616 from row 2 (outside `period`), 728 from row 28 (filtered out by treatment)]
    species:
      - Chaetodipus penicillatus
      - Dipodomys ordii
      - Dipodomys spectabilis
      - Onychomys torridus
      - Peromyscus eremicus
      - Reithrodontomys megalotis
