# `recensus simulate truth.yaml -o counts.csv` makes the table beside this file.
model: {kind: spatial_gompertz, neighbours: rook}
parameters: {a: 0.9, b: 0.7, sigma_process: 0.2, sigma_spatial: 0.25, initial: [1, 2, 4, 3, 1.5, 6, 2.5]}
species: Simulated shrub
plots: 144
surveys: 5
seed: 1
