title: Tallgrass prairie plants under added nitrogen and phosphorus
description: >
  Relative cover of 63 plants in 18 plots at Konza Prairie, Kansas, 2002 to 2005. N1P0 plots had no
  fertiliser, N2P0 plots had nitrogen, and N2P3 plots had nitrogen and phosphorus. Data: Avolio et
  al. (2014), Journal of Ecology 102: 1649, as distributed with the R package codyn.

surveys:
  file: data/raw/pplots/pplots.csv
  columns: {species: species, plot: plot, year: year, value: relative_cover}
  measure: proportion
  absent: zero # a species with no row was looked for, and not found

design:
  treatments: [treatment]

across_species: {}
