"""Judging fits: LOO and WAIC, rankings, forecasts."""

# Importance sampling is unreliable for an observation whose Pareto k is above this.
HIGH_K = 0.7
