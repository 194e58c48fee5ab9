title: Common trends of desert rodents
description: >
  Yearly captures of seven rodents per plot and month, pooled over six control plots at Portal,
  Arizona, 1977 to 2002. Data: Portal Project Teaching Database, doi:10.6084/m9.figshare.1314459.

surveys:
  file: data/raw/portal/captures.csv
  # As subplots, the plots are summed.
  columns: {species: species, subplot: plot, time: year, value: captures, effort: months_trapped}
  keep: {treatment: Control}
  drop: {plot: [2, 22]} # until 1987 these had seeds added or plants removed
  species_attributes: [guild]

models:
  # Makes the models trends-1, trends-2 and trends-3. Half a capture stands in for none.
  trends: {kind: dfa, method: ml, transform: log, zeros: 0.5, trends: [1, 2, 3]}

# The study leaves these out, but they may go into an archive.
also_publish:
  data/raw/portal/captures.csv:
    rows: [364 from row 2 (filtered out by plot), 728 from row 28 (filtered out by treatment)]
