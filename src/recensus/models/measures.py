"""This module chooses a family that suits the study's `measure`, and warns of one that does not."""

from itertools import pairwise
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

from recensus.errors import UserError
from recensus.messages import Message, message
from recensus.models.families import FAMILIES, is_count
from recensus.models.families.cover import ROUNDING, Cover
from recensus.models.families.mixed import MixedFamily
from recensus.models.series import refuse
from recensus.store.schema import SurveysRoot, attributes

COVER_MEASURES = ("percent_cover", "proportion")
COVER_LIMITS = (0.01, 0.005, 0.001, 1e-4, 1e-5, 1e-6)  # as shares of a plot
TRACE = 10  # A trace is this many times less than the species' lowest tenth of values.
MIN_DEGREES, CHANCE = 10, 0.05  # of the test for counts that vary less than Poisson counts


def _other_than_counts(surveys: xr.Dataset) -> str:
    """Name the measure in words, or return "" if the values are counts or were not described."""
    measure = attributes(surveys, SurveysRoot).get("measure", "count")
    return "" if measure == "count" else measure.replace("_", " ")


def check_default_family(surveys: xr.Dataset) -> None:
    """Refuse presence in a kind of model that has no family for it, unless the user chose one."""
    if _other_than_counts(surveys) == "presence":
        raise UserError(
            "no default family suits presence in this kind of model. Use `kind: growth`, which "
            "models the share of plots that hold the species."
        )


def is_cover(surveys: xr.Dataset) -> bool:
    return attributes(surveys, SurveysRoot).get("measure") in COVER_MEASURES


def default_family(surveys: xr.Dataset, value: np.ndarray) -> str:
    """Name the growth model's family for one species' values, which are NaN at gaps.

    Counts that were averaged are fractions, and are treated as densities are. So is cover whose
    layers sum to more than the whole plot.
    """
    if _other_than_counts(surveys) == "presence":
        return "binomial"
    if is_cover(surveys):
        full_cover = family_options("cover", surveys)["scale"]
        if not (value > full_cover * (1 + ROUNDING)).any():
            return "cover"
    if (described := attributes(surveys, SurveysRoot))["whole_numbers"]:
        is_richness = "response" in described and described["response"]["of"] == "richness"
        return "underdispersed" if is_richness else "negative_binomial"
    return "delta_gamma" if (value == 0).any() else "lognormal"


def counting_family(default: str, value: np.ndarray, effort: np.ndarray, arms: np.ndarray) -> str:
    """Return the default family, or that for counts which clearly vary less than it allows."""
    is_steady = default == "negative_binomial" and _varies_less_than_poisson(value, effort, arms)
    return "underdispersed" if is_steady else default


def _varies_less_than_poisson(value: np.ndarray, effort: np.ndarray, arms: np.ndarray) -> bool:
    """Test whether counts (plot, time) change too little between surveys to be Poisson counts.

    The counts of one arm's plots at two successive surveys are a table with two columns. Poisson
    error alone would give its Pearson statistic a chi-squared distribution, and any real change
    in single plots would raise it.
    """
    statistic, degrees = 0.0, 0
    for pair in map(list, pairwise(np.flatnonzero(~np.isnan(value).all(axis=0)))):
        for arm in np.unique(arms[:, pair[1]]):
            rows = (arms[:, pair[1]] == arm) & (value[:, pair].sum(axis=1) > 0)
            counts, efforts = value[rows][:, pair], effort[rows][:, pair]
            if len(counts) > 1 and counts.sum(axis=0).all():
                shares = efforts * counts.sum(axis=0) / efforts.sum(axis=0)
                expected = shares * (counts.sum(axis=1) / shares.sum(axis=1))[:, None]
                statistic += float(((counts - expected) ** 2 / expected).sum())
                degrees += len(counts) - 1
    if degrees < MIN_DEGREES:
        return False
    # The cube root of a chi-squared variate is nearly normal (Wilson and Hilferty).
    variance = 2 / (9 * degrees)
    return NormalDist(1 - variance, variance**0.5).cdf((statistic / degrees) ** (1 / 3)) < CHANCE


def family_options(
    name: str, surveys: xr.Dataset, value: np.ndarray | None = None
) -> dict[str, Any]:
    """Return the options for `families.configured`, for the study or for one species' values."""
    if not isinstance(FAMILIES[name], Cover):
        return {}
    described = attributes(surveys, SurveysRoot)
    if "cover" in described:
        options: dict[str, Any] = dict(described["cover"])
        if value is not None and "classes" not in options:
            scale = options["scale"]
            options["least"] = _finest(value / scale) * scale
            options["greatest"] = scale - _finest(1 - value / scale) * scale
        return options
    usual = Cover()
    divisor = usual.scale if described.get("measure") == "proportion" else 1.0
    return {key: getattr(usual, key) / divisor for key in ("scale", "least", "greatest")}


def _finest(shares: np.ndarray) -> float:
    """Return the least share of a plot that these surveys tell from none.

    A few traces far below the other values would set the error of them all, and so count as
    less than this. It is a round number, so that species share their compiled programs.
    """
    found = shares[shares > ROUNDING]
    usual = np.quantile(found, 0.1, method="higher") if len(found) else 1.0
    least = found[found >= usual / TRACE].min(initial=1.0) * (1 + ROUNDING)
    return next((limit for limit in COVER_LIMITS if limit <= least), COVER_LIMITS[-1])


def _family_for_zeros(surveys: xr.Dataset) -> str:
    return "cover" if is_cover(surveys) else "delta_gamma"


def refuse_zeros(surveys: xr.Dataset, series: xr.Dataset, family: str | None) -> None:
    """Refuse zeros where logarithms are taken, without advising a family that is for counts."""
    measure = _other_than_counts(surveys)
    if measure and measure != "presence":
        fault = message("zeros_of_measure", suited=_family_for_zeros(surveys), measure=measure)
        refuse(series, family, (series["value"].values == 0, fault))


def family_warnings(surveys: xr.Dataset, family: str, has_zeros: bool = False) -> list[Message]:
    """Warn of a family that takes the values, but was not made for their measure."""
    measure = _other_than_counts(surveys)
    if isinstance(FAMILIES.get(family), Cover):
        return [] if is_cover(surveys) else [message("taken_for_cover")]
    has_trials = family in FAMILIES and FAMILIES[family].has_trials
    if not measure or (measure == "presence" and has_trials):
        return []
    if has_trials:
        return [message("taken_for_hits", family=family, measure=measure)]
    if measure == "presence":
        return [message("not_for_presence", family=family)]
    if is_count(family):
        return [message("only_for_counts", family=family, measure=measure)]
    if has_zeros and not isinstance(FAMILIES.get(family), MixedFamily):
        suited = _family_for_zeros(surveys)
        return [message("not_for_zeros", family=family, suited=suited, measure=measure)]
    if family in FAMILIES and is_cover(surveys):
        return [message("no_upper_limit", family=family)]
    return []
