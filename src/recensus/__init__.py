"""From a plot-survey table to Bayesian state-space fits, forecasts and a report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from recensus.simulation import simulate

__version__ = "0.1.0"
__all__ = ["__version__", "simulate"]


def __getattr__(name: str) -> Any:
    """Every job imports this package, so it loads nothing until asked."""
    if name == "simulate":
        return import_module("recensus.simulation").simulate
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
