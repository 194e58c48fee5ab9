title: Desert rodents with and without kangaroo rats
description: >
  Yearly captures of four small rodents in eight control plots and four plots from which
  kangaroo rats were fenced out, at Portal, Arizona, 1988 to 2002. Effort is the number of months
  in which a plot was trapped. Data: Portal Project Teaching Database,
  doi:10.6084/m9.figshare.1314459.

surveys:
  file: data/raw/portal/captures.csv
  columns: {species: species, plot: plot, time: year, value: captures, effort: months_trapped}
  period: {first: 1988} # until 1987, control plots 2 and 22 had seeds added or plants removed
  plot_attributes: [treatment]
  species_attributes: [guild]

models:
  baseline: &baseline
    kind: growth
    growth: "~ 1"
    density: gompertz
    species:
      - Chaetodipus penicillatus
      - Onychomys torridus
      - Peromyscus eremicus
      - Reithrodontomys megalotis
  exclosure:
    <<: *baseline
    growth: "~ treatment"
  # Kangaroo rats caught per month in the same plot, at the start of each year's growth.
  kangaroo_rats:
    <<: *baseline
    growth: '~ abundance("Dipodomys merriami", "Dipodomys ordii", "Dipodomys spectabilis")'

forecast:
  horizon: 3
  covariates: last # kangaroo rats stay at each plot's latest abundance
  threshold: 0.5 # captures per plot and month
  scenarios:
    no_kangaroo_rats:
      treatment: Exclosure
      Dipodomys merriami: 0
      Dipodomys ordii: 0
      Dipodomys spectabilis: 0

# Remove the # to score these models' forecasts on past years. It costs a refit per origin.
# backtest: {origins: 3, horizon: 2}

# The study leaves these out, but they may go into an archive.
also_publish:
  data/raw/portal/captures.csv:
    rows: [924 from row 2 (outside `period`)]
