"""Ways in which a converged fit can still mislead. Each check gives a number and a verdict."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats
from scipy.special import softmax

from recensus.config.priors import Prior
from recensus.evaluation import MAX_SHIFT
from recensus.models.base import Draws, PredictiveChecks
from recensus.models.series import cells
from recensus.models.summaries import flatten, interval
from recensus.store.netcdf import Groups

MIN_P = 0.01
MAX_AT_BOUND = 0.025  # share of draws in the outer twentieth of a uniform prior
WIDEST_SHARE = 0.6  # of the 95% interval for observation error's share of the variance
ABSURD_CHANGE = np.log(1000)  # per step
MANY_PARAMETERS = 30
SCALINGS = {"weaker": 0.5, "stronger": 2.0}


class Finding(NamedTuple):
    check: str
    value: float
    flagged: bool
    detail: str = ""


def check(fit: Groups, evidence: PredictiveChecks) -> xr.Dataset:
    """The findings on dimension `check`, with what their figures need."""
    shown = xr.Dataset(coords=fit["fitted"]["time"].coords)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a statistic that is undefined is NaN, and passes
        found = [
            *_predictive(fit, evidence, shown),
            *_residuals(fit["constant_data"], evidence.residuals, shown),
            *_sensitivity(fit, evidence.log_priors, shown),
            *_separability(evidence, shown),
        ]
    shown.attrs["remedies"] = fit["constant_data"].attrs.get("remedies", {})
    columns = dict(zip(Finding._fields, zip(*found, strict=True), strict=True))
    shown = shown.assign_coords(check=list(columns.pop("check")))
    return shown.assign({name: ("check", np.array(values)) for name, values in columns.items()})


def _spread(draws: np.ndarray, dims: tuple[str, ...]) -> xr.DataArray:
    return interval(draws[None], dims)


def features(z: np.ndarray, zero: np.ndarray) -> Draws:
    """Statistics (draw,) of the changes between each plot's successive surveys in z."""
    plot, time = np.nonzero(~np.isnan(z[0]))
    same = np.diff(plot) == 0
    change = (np.diff(z[:, plot, time]) / np.sqrt(np.abs(np.diff(time)).clip(1)))[:, same]
    plot, time = plot[1:][same], time[1:][same]
    centred = change - change.mean(axis=1, keepdims=True)
    variance = np.mean(centred**2, axis=1)
    in_survey = time[:, None] == np.unique(time)
    shared = np.sum((centred @ in_survey) ** 2 / in_survey.sum(axis=0), axis=1) / len(time)
    pairs = (centred[:, 1:] * centred[:, :-1])[:, np.diff(plot) == 0]
    return {
        "zeros": zero[:, ~np.isnan(z[0])].mean(axis=1),
        "trend": change.mean(axis=1),
        "variability": np.sqrt(variance),
        "jumps": np.abs(centred).max(axis=1) / np.sqrt(variance),
        "persistence": pairs.mean(axis=1) / variance,
        "synchrony": np.round(shared / variance, 12),
    }


def _tail(replicated: np.ndarray, observed: float) -> tuple[float, float]:
    """Shares of replicates at least as high, and at least as low. Undefined ones count as both."""
    return float(np.mean(~(replicated < observed))), float(np.mean(~(replicated > observed)))


def _predictive(fit: Groups, evidence: PredictiveChecks, shown: xr.Dataset) -> Iterator[Finding]:
    data = fit["constant_data"]
    made = {"observed": data["value"].values[None], "posterior": evidence.posterior_values}
    made |= {} if evidence.prior_values is None else {"prior": evidence.prior_values}
    rate, linear = (
        np.abs(made["observed"] / data["effort"].values),
        data.attrs.get("scale") == "linear",
    )
    unit, found = np.min(rate, where=rate > 0, initial=np.inf), {}
    for source, values in made.items():
        rate = values / data["effort"].values
        # Like a logarithm, but defined at zero and below.
        z = rate if linear else np.arcsinh(rate / unit)
        found[source], level = features(z, z == 0), np.nanmean(z, axis=1)
        level = level if linear else unit * np.sinh(level)
        shown[f"level_{source}"] = (
            ("time", level[0]) if source == "observed" else _spread(level, ("time",))
        )
    real, posterior = found["observed"], found["posterior"]
    if linear:
        del real["zeros"], posterior["zeros"]
    shown.coords["feature"] = list(real)
    shown["feature_observed"] = "feature", np.concatenate(list(real.values()))
    replicated = np.nan_to_num(np.stack(list(posterior.values()), axis=1))
    shown["feature_replicated"] = _spread(replicated, ("feature",))
    shown.attrs["least_level"] = None if linear else float(unit)
    if "prior" in found:
        size = [np.hypot(each["trend"], each["variability"]) for each in (found["prior"], real)]
        p = _tail(size[0], size[1][0])[0]
        yield Finding("prior_conflict", p, p < MIN_P)
        if not linear:
            absurd = float(np.mean(size[0] > max(ABSURD_CHANGE, 3 * size[1][0])))
            yield Finding("prior_width", absurd, absurd > 0.25)
    for name in real:
        high, low = _tail(posterior[name], real[name][0])
        p = min(2 * min(high, low), 1.0)
        yield Finding(name, p, p < MIN_P, "high" if high < low else "low")


def _residuals(data: xr.Dataset, residuals: Draws, shown: xr.Dataset) -> Iterator[Finding]:
    """Each draw's residuals are an exact sample, so each gives a valid test; take the median."""
    for source, grid in residuals.items():
        plot, time = np.nonzero(~np.isnan(grid[0]))
        z = grid[:, plot, time]
        shape = stats.kstest(stats.norm.cdf(z), "uniform", axis=1, method="asymp").pvalue
        outlier = 2 * z.shape[1] * stats.norm.sf(np.abs(z).max(axis=1))
        p = float(np.median(np.minimum(2 * np.minimum(shape, outlier), 1)))
        ordered = np.median(np.sort(z, axis=1), axis=0)
        shown[f"residual_{source}"] = f"rank_{source}", ordered
        worst = np.argmax(np.abs(z.mean(axis=0)))
        cell = np.zeros(grid.shape[1:], bool)
        cell[plot[worst], time[worst]] = True
        yield Finding(f"{source}_residuals", p, p < MIN_P, cells(data, cell))


def prior_shifts(draws: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
    """(scaling, parameter): the move of each mean, in SDs, if the priors are raised to a power."""
    powers = np.outer(np.array(list(SCALINGS.values())) - 1, log_prior - log_prior.mean())
    weights = softmax(powers, axis=1)
    # With hundreds of parameters a few draws take all the weight; the first-order term is steadier.
    if draws.size > MANY_PARAMETERS * len(draws):
        weights = powers / len(draws)
    return np.asarray(weights @ (draws - draws.mean(axis=0)) / draws.std(axis=0))


def _sensitivity(fit: Groups, log_priors: Draws, shown: xr.Dataset) -> Iterator[Finding]:
    if not log_priors:
        return
    names, chains = flatten(fit["posterior"])
    draws = np.concatenate(list(chains))
    finite = {name: terms for name, terms in log_priors.items() if np.isfinite(terms).all()}
    shifts = prior_shifts(draws, np.sum(list(finite.values()), axis=0))
    shown.coords.update({"scaling": list(SCALINGS), "parameter": names})
    shown["shift"] = ("scaling", "parameter"), shifts
    k = int(np.argmax(np.abs(shifts).max(axis=0)))
    cause = max(finite, key=lambda name: np.abs(prior_shifts(draws, finite[name])[:, k]).max())
    size = float(np.abs(shifts[:, k]).max())
    yield Finding(
        "prior_sensitivity", size, size > MAX_SHIFT, f"{names[k]}, by the prior on {cause}"
    )
    # Raising a flat prior to a power changes nothing, yet its bounds may cut the posterior off.
    crowded, priors = {}, fit["constant_data"].attrs["priors"]
    for name, column in zip(names, draws.T, strict=True):
        low, high = Prior.model_validate(priors.get(name) or priors[name.split("[")[0]]).support
        if np.isfinite(high) and not name.startswith("correlation"):
            place = (column - low) / (high - low)
            crowded[name] = float(np.mean((place > 0.95) | ((place < 0.05) & (low != 0))))
    if crowded:
        name = max(crowded, key=lambda name: crowded[name])
        yield Finding("prior_bounds", crowded[name], crowded[name] > MAX_AT_BOUND, name)


def _separability(evidence: PredictiveChecks, shown: xr.Dataset) -> Iterator[Finding]:
    process, observation = evidence.process_sd, evidence.observation_sd
    if observation is None:
        return
    shown["process_sd"], shown["observation_sd"] = ("sample", process), ("sample", observation)
    shown["observation_share"] = _spread(observation**2 / (observation**2 + process**2), ())
    lower, _, upper = shown["observation_share"].values
    yield Finding("separability", upper - lower, upper - lower > WIDEST_SHARE)
