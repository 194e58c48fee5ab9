"""Judging fits: cross-validation, rankings, checks, forecasts, backtests and power."""

# Importance sampling is unreliable for an observation whose Pareto k is above this.
HIGH_K = 0.7
# An estimate is sensitive to the priors if they move it by more posterior SDs than this.
MOST_SHIFT = 0.2
