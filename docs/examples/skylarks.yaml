title: Breeding skylarks in the Netherlands
description: >
  Counts at 55 sites on dunes and heath, 1984 to 1991. More than half of the counts were not made.
  Data: Statistics Netherlands, as distributed with the R package rtrim.

surveys:
  file: data/raw/skylark/skylark.csv
  columns: {plot: site, year: year, value: count}
  species: Alauda arvensis
  blank: missing # an empty cell is a year without a count

design:
  by: [habitat]
