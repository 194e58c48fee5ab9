"""From a plot-survey table to Bayesian state-space fits, forecasts and a report."""

__version__ = "0.1.0"
__all__ = ["__version__"]
