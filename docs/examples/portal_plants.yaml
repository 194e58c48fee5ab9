# The Portal Project's plant quadrats, read as they are published. See ../data.md for the files.
title: Winter annuals at Portal, with and without rodents
description: >
  The ten commonest winter annuals in 24 plots of 16 quadrats at Portal, Arizona. Data: the
  Portal Project (CC0), with daily rain from NOAA GHCN-Daily.

surveys:
  file:
    - data/raw/portal_plants/Portal_plant_quadrats_1981_1994.csv
    - data/raw/portal_plants/Portal_plant_quadrats_1995_2009.csv
    - data/raw/portal_plants/Portal_plant_quadrats_2010_2025.csv
  columns: {species: species, plot: plot, subplot: quadrat, year: year, season: season, value: abundance}
  seasons: {winter: 4} # winter annuals are counted about April
  keep:
    season: winter
    species: # the annuals with the largest totals in winter censuses
      [hapl grac, eria diff, erod cicu, erio aber, astr nutt, lesq gord, desc pinn, plan purs, cryp micr, chae stev]
  period: {last: 2018} # the rain record is mostly missing after this
  duplicates: sum # for a species listed twice in one quadrat
  visits: # a species with no row in a counted quadrat is zero
    file: data/raw/portal_plants/Portal_plant_censuses.csv
    columns: {plot: plot, subplot: quadrat, year: year, season: season, effort: area, surveyed: censused}
    unlisted: drop # a few records are from quadrats marked as not counted
  plot_table: # a row per plot and month; treatments changed several times
    file: data/raw/portal_plants/Portal_plots.csv
    columns: {plot: plot, year: year, month: month}
    attributes: [treatment]
  covariate_tables:
    - file: data/raw/portal_plants/Portal4sw_regional_weather.csv
      columns: {time: date}
      covariates:
        # The rain between one census and the next that falls in the growing season.
        # Two winters lack a month of records; `coverage` lets them be scaled up.
        winter_rain: {column: prcp, aggregate: sum, months: [10, 11, 12, 1, 2, 3], coverage: 0.8}

models:
  rain:
    kind: growth
    growth: "~ treatment + scale(log(winter_rain))"
    density: gompertz

forecast: {horizon: 1, covariates: mean}
