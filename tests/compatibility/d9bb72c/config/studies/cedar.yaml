title: Clanwilliam cedar under summer and winter fires
description: >
  Vital rates from T. Ncube (2019, MSc, University of Cape Town). That study gives juveniles a
  survival of 0.9 and a growth of 0.2 as a whole stage, which are spread here over 11 yearly classes.
  The variant shows what happens if each class is given the whole stage's rates instead.

life_cycle:
  stages: [bank, {juvenile: 11}, small, medium, large]
  # Any of these may be a distribution instead, such as "beta(6, 94)".
  rates:
    germination: 0.06
    seed_survival: 0.1
    seedling_survival: 0.9
    survival: {juvenile: 0.99, small: 0.99, medium: 0.95, large: 0.97}
    growth: {juvenile: 0.86, small: 0.08, medium: 0.01}
    seeds: {small: 70, medium: 250, large: 2300}
    fire_mortality: 0
  transitions:
    - {from: bank, to: bank, rate: seed_survival * (1 - germination)}
    - {from: bank, to: juvenile, rate: seedling_survival * germination}
    - {from: [juvenile, small, medium], to: next, rate: survival * (1 - fire_mortality) * growth}
    - {from: [juvenile, small, medium], to: same, rate: survival * (1 - fire_mortality) * (1 - growth)}
    - {from: large, to: same, rate: survival * (1 - fire_mortality)}
    # Seed is shed before the fire.
    - {from: [small, medium, large], to: bank, rate: seeds * seed_survival * (1 - germination), fecundity: true}
    - {from: [small, medium, large], to: juvenile, rate: seeds * seedling_survival * germination, fecundity: true}
  disturbances:
    summer fire:
      germination: 0.08
      fire_mortality: {juvenile: 0.99, small: 0.93, medium: 0.93, large: 0.40}
    winter fire:
      germination: 0.15
      fire_mortality: {juvenile: 0.89, small: 0.78, medium: 0.78, large: 0}
  sensitivities_at: 10
  variants:
    whole_stage_rates: {survival: {juvenile: 0.9}, growth: {juvenile: 0.2}}
