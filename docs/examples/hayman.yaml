title: Understory plants after the Hayman fire
description: >-
  Plants found in 20 plots before the fire of 2002, and in six years after it. Data of Stevens,
  Miller and Fornwalt 2019, doi:10.2737/RDS-2019-0031 (CC0).
surveys:
  file: data/raw/PlotUnderstoryPlantComposition.csv
  layout: times_in_columns
  columns: {plot: Plot, species: SciName}
  measure: presence
  absent: zero # a plot has no row for a species that was never found in it
  not_in_community: [unable_to_identify]
  plot_table:
    file: data/raw/PlotEnvironmentalCharacteristics.csv
    columns: {plot: Plot}
    attributes: [Elevation]
  species_table:
    file: data/raw/UnderstoryPlantCharacteristics.csv
    encoding: windows-1252
    columns: {species: SciName}
design:
  treatments: [FireSeverity]
  reference: {FireSeverity: Low}
  began: 2003
responses:
  cool-mesic natives: {of: share, where: {Origin: NTm}, among: {Exotic: no}}
  exotic richness: {of: richness, where: {Exotic: yes}}
  richness: {of: richness}
composition: {}
models:
  design: {kind: growth, species: [cool-mesic natives, exotic richness, richness]}
