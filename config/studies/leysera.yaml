title: When to till old fields against Leysera
data_label: Simulated surveys and rainfall; published curve and rules
description: >
  Leysera gnaphalodes crowds out spring flowers on old fields. The curve and rules are those of
  J. Conradie (2003, MSc, University of Pretoria). The surveys were simulated from them, so their
  agreement with the predictions is no evidence about the plant.

surveys:
  file: data/raw/leysera/surveys.csv
  columns: {species: species, plot: plot, time: year, value: share}
  plot_attributes: [treatment]
  covariates: [tilled, rain]

management:
  label: Leysera (% of perennials)
  curve: {ceiling: 89.30, shape: 656.78, rate: 3.40} # remove this line to fit it to the surveys
  action: tilled
  setbacks:
    tilling: tilled and previous >= 45
    drought: all(dry, 3) and (count(tilled, 3) >= 2 or all(previous < 20, 3))
  setback_from: 3
  rivals: # other sets of rules, compared with those above on the surveys
    any_tilling: {setbacks: {tilling: tilled}}
    proportional: {losses: {tilling: 0.5 * tilled}} # half the plants are lost, as under grazing
  strategies:
    every_four_years: {interval: 4}
    threshold_60: {threshold: 60}
    threshold_45: {threshold: 45}
    four_years_or_60: {interval: 4, threshold: 60}

# The same surveys by regression, each model judged on the last year, which it has not seen.
models:
  last_year: {kind: regression, method: ml, formula: ~ previous, hold_out: 1}
  stepwise:
    kind: regression
    method: ml
    formula: ~ previous * tilled + lag(tilled, 1) + rain + lag(rain, 1)
    selection: stepwise
    hold_out: 1
