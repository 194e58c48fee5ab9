title: Plants after the Dome fire, with and without seeding
description: >
  Cover along transects in forest that burnt in 1996, in New Mexico. Some were seeded with grasses
  after the fire. Data: J. Stevens and colleagues.

surveys:
  file: data/raw/dome/Dome_newspp_origins.2019.csv
  columns: {species: Full_name, plot: Transect_id, year: year, value: PctC}
  keep: {FS_BAND: [FS], RevBI: [High, Mod]}
  alive: {Status: [live]}
  measure: percent_cover
  absent: zero
  duplicates: sum

design:
  treatments: [TRT]
  reference: {TRT: Unseeded}

models:
  design:
    kind: growth # With no `growth` formula, it takes the design's.
    species: [Lolium multiflorum, Bromus inermis]
