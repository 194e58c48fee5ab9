"""Maximum likelihood: several starts, standard errors from the curvature, and AIC's relatives."""

import logging
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from recensus.errors import FitFailed, listing
from recensus.models.base import Likelihood, Resampled
from recensus.models.summaries import criteria, flatten
from recensus.numerics.optimisers import FLAT, STEP, Optimum, maximise, newton_refine
from recensus.store.netcdf import Groups

log = logging.getLogger(__name__)

MAX_RISE = 1e-4  # in log likelihood, that a converged fit may still have ahead of it
SAME_PEAK = 0.01
DRAWS = 1000
# Intervals are symmetric on a scale that has no bounds: (forward, its slope, back).
LINKS: dict[tuple[str, ...], Any] = {
    ("sigma", "dispersion"): (np.log, np.reciprocal, np.exp),
    ("correlation",): (np.arctanh, lambda r: 1 / (1 - r**2), np.tanh),
}


def estimate(likelihood: Likelihood, bootstrap: int, rng: np.random.Generator) -> Groups:
    """The groups of a fit file. The root's attributes hold the status and the criteria."""
    summit, reached, heights = _best(likelihood, rng)
    sizes, axes = np.linalg.eigh(summit.curvature)
    root = axes[:, sizes > FLAT] / np.sqrt(sizes[sizes > FLAT])
    summary = _summary(likelihood, summit.at, root, axes[:, sizes <= FLAT])
    warnings = summary.attrs.pop("warnings")
    if reached == 1 < len(heights):
        warnings.append(
            f"Only one of {len(heights)} starts reached the highest likelihood, so there may be a "
            "higher one. Raise `starts`."
        )
    reason = ""
    if likelihood.unbounded(summit.at):
        reason = "the likelihood has no maximum: it rises without limit as a variance nears zero"
    elif not summit.rise < MAX_RISE:
        reason = "the likelihood was still rising when the search stopped"
    found = criteria(summit.height, len(summit.at), likelihood.observations)
    found |= {"starts": len(heights), "starts_at_best": reached}
    if bootstrap and not reason and isinstance(likelihood, Resampled):
        found |= _bootstrap(
            likelihood, summit, axes / np.sqrt(np.maximum(sizes, 1)), bootstrap, rng
        )
    log.info("%s; peaks %s", found, np.round(sorted(heights), 3))
    draws = summit.at + _balanced_noise(root.shape[1], rng) @ root.T
    verdict = {"status": "unreliable" if reason else "ok", "reason": reason, "warnings": warnings}
    return likelihood.results(draws, summary, rng) | {
        "/": xr.Dataset(attrs=verdict | {"likelihood": found}),
        "summary": summary,
    }


def _balanced_noise(size: int, rng: np.random.Generator) -> np.ndarray:
    """Zero, then normal draws with exactly the right mean and, if they are enough, covariance."""
    half = rng.standard_normal((DRAWS // 2, size))
    if 0 < size < len(half):
        half = half @ np.linalg.inv(np.linalg.cholesky(2 * half.T @ half / (DRAWS + 1))).T
    return np.vstack([np.zeros(size), half, -half])


def _best(likelihood: Likelihood, rng: np.random.Generator) -> tuple[Optimum, int, list[float]]:
    """The highest true maximum, the number of starts that reached it, and all their heights."""
    peaks = [maximise(likelihood, start) for start in likelihood.starts(rng)]
    first = max(peaks, key=lambda peak: peak.height).at
    peaks += [maximise(likelihood, start) for start in likelihood.variations(first)]
    ranked = sorted((p for p in peaks if np.isfinite(p.height)), key=lambda peak: -peak.height)
    if not ranked:
        raise FitFailed("the likelihood is zero at every starting point tried")
    # A spike where a variance vanishes is no estimate; the highest ordinary peak is.
    summits = (
        newton_refine(likelihood, peak) for peak in ranked if not likelihood.unbounded(peak.at)
    )
    summit = next((s for s in summits if not likelihood.unbounded(s.at)), None)
    summit = summit or newton_refine(likelihood, ranked[0])
    reached = sum(abs(peak.height - summit.height) < SAME_PEAK for peak in ranked)
    return summit, max(int(reached), 1), [peak.height for peak in peaks]


def _summary(
    likelihood: Likelihood, at: np.ndarray, root: np.ndarray, flat: np.ndarray
) -> xr.Dataset:
    """By the delta method. `root root'` is the covariance, apart from the `flat` directions."""
    steps = STEP * np.eye(len(at))
    reported = likelihood.reported(np.vstack([at, at + steps, at - steps]))
    names, (values,) = flatten(reported)
    value, slopes = values[0], (values[1 : len(at) + 1] - values[len(at) + 1 :]).T / (2 * STEP)
    bound = np.isin(names, reported.attrs["at_bound"])
    loose = (np.linalg.norm(slopes @ flat, axis=1) > 0.01 * np.linalg.norm(slopes, axis=1)) & ~bound
    error = np.where(bound | loose, np.nan, np.linalg.norm(slopes @ root, axis=1))
    quantile = special.ndtri(0.975)
    if spare := reported.attrs.get("degrees_of_freedom"):
        # Least squares: the unbiased variance, and Student's t.
        error *= np.sqrt(likelihood.observations / spare)
        quantile = special.stdtrit(spare, 0.975)
    reach = np.outer([-quantile, quantile], error)
    bounds = value + reach
    for prefixes, (forward, slope, back) in LINKS.items():
        own = np.array([name.startswith(prefixes) for name in names]) & ~np.isnan(error)
        with np.errstate(over="ignore"):
            bounds[:, own] = back(forward(value[own]) + reach[:, own] * slope(value[own]))
    warnings = list(reported.attrs["warnings"])
    if loose.any():
        warnings.append(
            f"The data do not determine {listing(np.array(names)[loose])}: other values fit as "
            "well, and there is no standard error. Do not interpret them; simplify the model."
        )
    columns = {"mean": value, "sd": error, "lower": bounds[0], "upper": bounds[1], "median": value}
    variables = {name: ("parameter", column) for name, column in columns.items()}
    return xr.Dataset(variables, {"parameter": names}, {"warnings": warnings})


def _bootstrap(
    likelihood: Resampled, summit: Optimum, root: np.ndarray, count: int, rng: np.random.Generator
) -> dict[str, float]:
    """AICb = -2 l(estimate) + 4 mean(l(estimate) - l(refit)), l being of the real data."""

    def refit() -> np.ndarray:
        simulated = likelihood.resampled(summit.at, rng)

        def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = simulated(summit.at + root @ z)
            return value, gradient @ root

        # Not from the estimate itself, where a variance of zero would stay at zero.
        return summit.at + root @ maximise(whitened, rng.normal(0, 0.1, len(root)), 1e-8).at

    losses = 4 * np.array([summit.height - likelihood(refit())[0] for _ in range(count)])
    return {
        "aicb": float(losses.mean() - 2 * summit.height),
        "aicb_se": float(losses.std() / np.sqrt(count)),
    }
