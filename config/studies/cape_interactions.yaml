title: Interactions among shrubs after a burn
data_label: Reconstructed counts, not field data
description: >
  The interaction matrix of the four shrubs at each site of the Cape rainfall experiment (J. van
  Blerk and A. West), with its 12 plots as replicates. The counts are reconstructed from published
  growth rates, one species at a time, so any interaction here is an artefact of that. These results
  show the method; they are not evidence about the plants.

surveys:
  file: data/raw/cape/counts.csv
  columns: {species: species, site: site, plot: plot, time: date, value: count}
  step: 6 months
  plot_attributes: [treatment]
  species_attributes: [growth_form]

models:
  interactions: {kind: marss, separately: site, interactions: full, process: "~ treatment"}
