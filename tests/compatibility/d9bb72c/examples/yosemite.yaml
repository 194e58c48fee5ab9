title: Fire history of Yosemite
description: Fires of 20 ha or more, and historic places. Data from UC ANR IGIS.

fires:
  file: data/raw/yosemite/yosemite_fires.gpkg
  layer: fires
  columns: {date: STARTDATE, year: YEAR, id: FIRE_ID}
  cell_size: 500
  points:
    sites: {file: data/raw/yosemite/yose_historic_pts.csv, coordinates: [lon, lat], crs: "EPSG:4326"}

models:
  regimes:
    kind: latent_class
    items: [spring_fires, summer_fires, autumn_fires, recent_fires, fires_1990s, fires_2000s]
    classes: [2, 3]
