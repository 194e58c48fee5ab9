title: Prairie plants under added nitrogen and altered rainfall
description: >
  Cover of five types of plant in 12 plots of the PRICLE experiment, during the treatments and after
  they had stopped. Data: N. Smith and colleagues.

surveys:
  file: data/raw/pricle/cover_pft_data.csv
  columns: {species: pft, plot: plot, year: year, value: Sum}
  measure: density # The covers of a type's species are summed, and can pass 100%.
  unit: "%"

design:
  treatments: [nitrogen, precipitation]
  blocks: [block]
  periods: {legacy: [2016, 2019]}
