title: Fynbos and renosterveld shrubs under shifted rainfall
data_label: Reconstructed counts, not field data
description: >
  Eight shrubs surveyed six times after a burn, in 12 plots at each of two sites. In treatment
  plots part of the winter rain was moved to summer. The experiment is by J. van Blerk and
  A. West, at Drie Kuilen Nature Reserve, South Africa. The counts are reconstructed from
  published growth rates and are smoother than real ones, so these results check the software;
  they are not fresh evidence about the plants.

surveys:
  file: data/raw/cape/counts.csv
  layout: long
  columns: {species: species, site: site, plot: plot, time: date, value: count}
  step: 6 months
  plot_attributes: [treatment]
  species_attributes: [growth_form]

models:
  baseline: {kind: growth, growth: "~ 1"}
  treatment: {kind: growth, growth: "~ treatment"}
  gompertz: {kind: growth, growth: "~ treatment", density: gompertz}
  # The model as published. Its normal error does not suit the two species that die out.
  published:
    kind: growth
    growth: "~ treatment"
    family: normal
    time_effect: false
    species:
      - Agathosma capensis
      - Elytropappus rhinocerotis
      - Microdon polygaloides
      - Passerina obtusifolia
      - Selago glabrata
      - Wahlenbergia nodosa
    priors:
      growth: normal(0, 31.6228) # variance 1000
      initial: uniform(0, 10000)
      sigma_process: uniform(0, 500)
      sigma_observation: uniform(0, 500)
      sigma_plot: uniform(0, 500)

# Do reseeders respond more than resprouters?
across_species: {by: [growth_form]}

forecast: {horizon: 2}
