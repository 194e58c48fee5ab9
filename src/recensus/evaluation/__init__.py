"""Evaluation of fits: cross-validation, rankings, checks, forecasts, backtests and power."""

# An estimate is sensitive to the priors if they move it by more posterior SDs than this.
MAX_SHIFT = 0.2
