"""Maximum likelihood: several starts, standard errors from the curvature, and AIC's relatives."""

import logging
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from recensus.errors import FitFailed
from recensus.messages import Message, message
from recensus.models.base import Estimates, Likelihood, Resampled
from recensus.models.search import MAX_ROUNDS, SAME_PEAK, Search
from recensus.models.summaries import criteria, flatten
from recensus.numerics.optimisers import FLAT, STEP, Optimum, Peak, maximise, newton_refine
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes

log = logging.getLogger(__name__)

MAX_RISE = 1e-4  # in log likelihood, that a converged fit may still have ahead of it
AS_GOOD = 1.92  # in log likelihood, within which a 95% likelihood ratio test rejects nothing
FAR = 3  # standard errors
NUISANCES = ("sigma", "x0")  # doubt about these alone leaves the other intervals as they are
DRAWS = 1000
MIN_REFITS = 39  # for a bootstrap interval: its ends are then the least and the greatest
# Intervals are symmetric on a scale that has no bounds: (forward, its slope, back).
LINKS: dict[tuple[str, ...], Any] = {
    ("sigma", "dispersion"): (np.log, np.reciprocal, np.exp),
    ("correlation",): (np.arctanh, lambda r: 1 / (1 - r**2), np.tanh),
}


def estimate(likelihood: Likelihood, bootstrap: int, rng: np.random.Generator) -> Groups:
    """Maximise the likelihood, and return the groups of a fit file.

    The root holds the status and the information criteria. If `bootstrap` is not zero, AICb and
    percentile intervals come from refits to that many simulated data sets.
    """
    optimum, search, rivals = _global_optimum(likelihood, rng)
    eigenvalues, eigenvectors = np.linalg.eigh(optimum.curvature)
    root = eigenvectors[:, eigenvalues > FLAT] / np.sqrt(eigenvalues[eigenvalues > FLAT])
    summary, warnings = _summary(
        likelihood, optimum.position, root, eigenvectors[:, eigenvalues <= FLAT], rivals
    )
    reasons = search.faults
    if likelihood.unbounded(optimum.position):
        reasons = [message("no_maximum")]
    elif not optimum.rise < MAX_RISE:
        reasons = [message("still_rising")]
    found = criteria(optimum.value, len(optimum.position), likelihood.observations)
    found |= {"starts": search.starts, "starts_at_best": search.at_best}
    if bootstrap and not reasons and isinstance(likelihood, Resampled):
        basis = eigenvectors / np.sqrt(np.maximum(eigenvalues, 1))
        refits = np.array([_refit(likelihood, optimum, basis, rng) for _ in range(bootstrap)])
        found |= _aicb(likelihood, optimum, refits)
        if summary["sd"].count():  # data simulated from a misleading estimate mislead as well
            summary = summary.assign(_percentile_intervals(likelihood, optimum, refits))
    log.info("%s; %s", found, search)
    draws = optimum.position + _balanced_noise(root.shape[1], rng) @ root.T
    verdict = {
        "status": "unreliable" if reasons else "ok",
        "reasons": reasons,
        "warnings": warnings,
    }
    return likelihood.results(draws, summary, rng) | {
        "/": xr.Dataset(attrs=verdict | {"likelihood": found}),
        "summary": summary,
    }


def _balanced_noise(size: int, rng: np.random.Generator) -> np.ndarray:
    """Draw antithetic standard normal noise (draw, size), with a row of zeros first.

    Its mean is exactly zero and, if there are enough draws, its covariance is exactly the identity.
    """
    half = rng.standard_normal((DRAWS // 2, size))
    if 0 < size < len(half):
        half = half @ np.linalg.inv(np.linalg.cholesky(2 * half.T @ half / (DRAWS + 1))).T
    return np.vstack([np.zeros(size), half, -half])


def _global_optimum(
    likelihood: Likelihood, rng: np.random.Generator
) -> tuple[Optimum, Search, list[Peak]]:
    """Make rounds of starts until the best peak has recurred.

    Return it, the count of the starts, and the peaks that rival it, with their heights from it.
    """
    peaks: list[Peak] = []
    ordinary: list[Peak] = []
    heights: list[float] = []

    def climb(start: np.ndarray) -> Peak:
        """A spike where a variance vanishes is no estimate, so it is given no height."""
        peaks.append(peak := maximise(likelihood, start))
        if not np.isfinite(peak.value) or likelihood.unbounded(peak.position):
            return peak._replace(value=-np.inf)
        ordinary.append(peak)
        return peak

    for number in range(MAX_ROUNDS):
        # The first start of a round is not random, so it is made only once.
        fresh = list(map(climb, islice(likelihood.starts(rng), min(number, 1), None)))
        if not fresh:
            break
        heights += [peak.value for peak in fresh]
        top = max(fresh, key=lambda peak: peak.value)
        near = [climb(start).value for start in likelihood.variations(top.position)]
        # To come back to a peak from beside it is not to find it again.
        heights += [max(near)] if max(near, default=-np.inf) > top.value + SAME_PEAK else []
        if Search.of(heights).is_enough:
            break
    ranked = sorted((p for p in peaks if np.isfinite(p.value)), key=lambda peak: -peak.value)
    if not ranked:
        raise FitFailed("no_likely_start")
    optima = (newton_refine(likelihood, x) for x in sorted(ordinary, key=lambda peak: -peak.value))
    optimum = next((s for s in optima if not likelihood.unbounded(s.position)), None)
    optimum = optimum or newton_refine(likelihood, ranked[0])
    below = (peak._replace(value=peak.value - optimum.value) for peak in ordinary)
    return optimum, Search.of(heights), [x for x in below if SAME_PEAK < -x.value < FAR**2 / 2]


def _summary(
    likelihood: Likelihood,
    at: np.ndarray,
    root: np.ndarray,
    flat: np.ndarray,
    rivals: list[Peak],
) -> tuple[xr.Dataset, list[Message]]:
    """Return the estimates with delta-method standard errors and 95% intervals, and warnings.

    The covariance is `root @ root.T`, apart from the `flat` directions of the likelihood. The
    curvature says that a point FAR standard errors away is lower than any of the `rivals`, so it
    misleads if one of them is that far.
    """
    steps = STEP * np.eye(len(at))
    reported = likelihood.reported(
        np.vstack([at, at + steps, at - steps, *(x.position for x in rivals)])
    )
    names, (values,) = flatten(reported)
    (value,), above, below, others = np.split(values, [1, 1 + len(at), 1 + 2 * len(at)])
    slopes = (above - below).T / (2 * STEP)
    about = attributes(reported, Estimates)
    bound = np.isin(names, about["at_bound"])
    undetermined = (
        np.linalg.norm(slopes @ flat, axis=1) > 0.01 * np.linalg.norm(slopes, axis=1)
    ) & ~bound
    error = np.where(bound | undetermined, np.nan, np.linalg.norm(slopes @ root, axis=1))
    quantile = special.ndtri(0.975)
    residual_df = about.get("degrees_of_freedom")
    if residual_df:
        # Least squares: the unbiased variance, and Student's t.
        error *= np.sqrt(likelihood.observations / residual_df)
        quantile = special.stdtrit(residual_df, 0.975)
    margins = np.outer([-quantile, quantile], error)
    bounds = value + margins
    for prefixes, (forward, slope, back) in LINKS.items():
        linked = np.array([name.startswith(prefixes) for name in names]) & ~np.isnan(error)
        with np.errstate(over="ignore"):
            bounds[:, linked] = back(
                forward(value[linked]) + margins[:, linked] * slope(value[linked])
            )
    warnings = list(about["warnings"])
    is_nuisance = np.array([name.startswith(NUISANCES) for name in names])
    if any(name.startswith("interaction") for name in names):
        # Without process error the states say almost nothing about B.
        is_nuisance &= ~np.strings.startswith(names, "sigma_process")
    is_as_good = np.array([x.value > -AS_GOOD for x in rivals], bool)[:, None]
    is_apart = np.abs(others - value) > FAR * error
    is_apart |= np.strings.startswith(names, "sigma") & (others < bounds[0] / 2)
    is_far = (is_apart & (is_as_good | ~is_nuisance)).any(axis=0)
    if about.get("is_degenerate"):
        error[:], bounds[:] = np.nan, np.nan
    elif is_far.any():
        bounds[:, is_far] = np.nan
        code = "far_value"
        if (is_far & ~is_nuisance).any():
            error[:], bounds[:] = np.nan, np.nan
            code = "far_values"
        warnings.append(message(code, parameters=np.array(names)[is_far]))
    if undetermined.any():
        warnings.append(message("undetermined", parameters=np.array(names)[undetermined]))
    columns = {"mean": value, "sd": error, "lower": bounds[0], "upper": bounds[1], "median": value}
    variables = {name: ("parameter", column) for name, column in columns.items()}
    return xr.Dataset(variables, {"parameter": names}), warnings


def _refit(
    likelihood: Resampled, optimum: Optimum, basis: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Simulate data from the estimate, and return the estimate from those."""
    simulated = likelihood.resampled(optimum.position, rng)

    def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = simulated(optimum.position + basis @ z)
        return value, gradient @ basis

    # Not from the estimate itself, where a variance of zero would stay at zero.
    start = rng.normal(0, 0.1, len(basis))
    return optimum.position + basis @ maximise(whitened, start, 1e-8).position


def _aicb(likelihood: Likelihood, optimum: Optimum, refits: np.ndarray) -> dict[str, float]:
    """Return AICb = -2 l(estimate) + 4 mean(l(estimate) - l(refit)), with l of the real data."""
    losses = 4 * np.array([optimum.value - likelihood(refit)[0] for refit in refits])
    return {
        "aicb": float(losses.mean() - 2 * optimum.value),
        "aicb_se": float(losses.std() / np.sqrt(len(losses))),
    }


def _percentile_intervals(
    likelihood: Likelihood, optimum: Optimum, refits: np.ndarray
) -> dict[str, tuple[str, np.ndarray]]:
    """Return the central 95% of the refits' estimates, if there are enough to show its ends."""
    if len(refits) < MIN_REFITS:
        return {}
    # The estimate comes first, since the others' trends are turned to match it.
    _, (values,) = flatten(likelihood.reported(np.vstack([optimum.position, refits])))
    lower, upper = np.quantile(values[1:], [0.025, 0.975], axis=0, method="weibull")
    return {"bootstrap_lower": ("parameter", lower), "bootstrap_upper": ("parameter", upper)}
