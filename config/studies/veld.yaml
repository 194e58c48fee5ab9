title: Fire seasons and trees in an imaginary reserve
data_label: Simulated data
description: >
  In this simulation each autumn fire multiplies the odds that a cell has trees by 0.61, and their
  number by 0.74. Fires in other seasons have no effect.

fires:
  file: data/raw/veld/fires.geojson
  columns: {date: date, id: fire}
  boundary: data/raw/veld/boundary.geojson
  cell_size: 500
  points:
    trees: {file: data/raw/veld/simulated_trees.csv, coordinates: [east, north], crs: "EPSG:32734"}
  rasters: {elevation: data/raw/veld/elevation.tif}

models:
  regimes:
    kind: latent_class
    items: [summer_fires, autumn_fires, spring_fires, recent_fires]
    classes: [2, 3, 4]
    against: trees
  trees:
    kind: regression
    method: ml
    formula: trees ~ autumn_fires + summer_fires + I(elevation / 1000)
    family: [poisson, negative_binomial, hurdle_negative_binomial]

# The study leaves these out, but they may go into an archive.
also_publish:
  data/raw/veld/boundary.geojson:
    columns: [name]
