title: Do plants and their seed bank form separate populations on burnt and unburnt dunes?
data_label: Simulated data
description: >
  In this simulation there are four states: plants and seeds, on burnt and on unburnt ground. Each
  keeps 0.6 of its departure from its level, and rain raises plants alone, by 0.8 for each unit of
  log rain. The rain gauge failed in three years, which are filled in from a nearby farm's.

surveys:
  file: data/raw/dunes/surveys.csv
  # Each life stage is treated as a species.
  columns: {species: stage, plot: plot, time: year, value: density}
  plot_attributes: [fire]
  covariates: [rain, rain_at_farm]

models:
  gauges:
    kind: marss
    method: ml
    bootstrap: 0
    fills: [rain, rain_at_farm]
    states: []
    interactions: self
    observation_noise: []
  stage_and_fire: &states
    kind: marss
    method: ml
    bootstrap: 60 # use 200 or more for a thesis
    states: [species, fire]
    interactions: shared
    process_noise: full
    observation_noise: [species]
    process: "~ log(rain)"
  stage: {<<: *states, states: [species]}
  one_state: {<<: *states, states: []}

forecast: {covariates: mean}
