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

# The study leaves these out, but they may go into an archive.
also_publish:
  data/raw/portal/captures.csv:
    columns: [guild, treatment]
    rows: [924 from row 2 (outside `period`)]
    species:
      - Chaetodipus penicillatus
      - Dipodomys merriami
      - Dipodomys ordii
      - Dipodomys spectabilis
      - Peromyscus eremicus
      - Reithrodontomys megalotis
