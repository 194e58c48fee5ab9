"""These checks find ways in which a converged fit can mislead. Each gives a number and a flag."""

import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats
from scipy.special import softmax

from recensus.config.priors import Prior
from recensus.evaluation import MAX_SHIFT, Check
from recensus.models.base import Draws, PredictiveChecks
from recensus.models.series import cells
from recensus.models.summaries import flatten, interval
from recensus.store.netcdf import Groups
from recensus.store.schema import Checks, PreparedData, attributes

MIN_P = 0.01
MAX_AT_BOUND = 0.025  # share of draws in the outer twentieth of a uniform prior
MAX_SHARE_WIDTH = 0.6  # of the 95% interval for observation error's share of the variance
ABSURD_CHANGE = np.log(1000)  # per step
MANY_PARAMETERS = 30
# Posterior variables named thus have bounds by nature, and not by the choice of a prior.
NATURALLY_BOUNDED = ("correlation",)
SCALINGS = {"weaker": 0.5, "stronger": 2.0}


def check(fit: Groups, predictive: PredictiveChecks) -> xr.Dataset:
    """Run every check, and return the findings (check,) with what their figures need.

    Each `_*_checks` function below yields its findings and adds its own variables to `plot_data`.
    """
    plot_data = xr.Dataset(coords=fit["fitted"]["time"].coords)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a statistic that is undefined is NaN, and passes
        found = [
            *_predictive_checks(fit, predictive, plot_data),
            *_residual_checks(fit["constant_data"], predictive.residuals, plot_data),
            *_prior_checks(fit, predictive.log_priors, plot_data),
            *_separability_checks(predictive, plot_data),
        ]
    columns = dict(zip(Check._fields, zip(*found, strict=True), strict=True))
    plot_data = plot_data.assign_coords(check=list(columns.pop("check")))
    return plot_data.assign({name: ("check", np.array(values)) for name, values in columns.items()})


def _interval(draws: np.ndarray, dims: tuple[str, ...]) -> xr.DataArray:
    return interval(draws[None], dims)


def features(z: np.ndarray, zero: np.ndarray) -> Draws:
    """Return test statistics (draw,) of the changes between each plot's successive surveys.

    `z` holds the transformed values and `zero` marks their zeros; both are (draw, plot, time).
    """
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


def _tail_probabilities(replicated: np.ndarray, observed: float) -> tuple[float, float]:
    """Return the shares of replicates at least as high, and as low. NaN counts as both."""
    return float(np.mean(~(replicated < observed))), float(np.mean(~(replicated > observed)))


def _as_for_one(sizes: np.ndarray, variances: int) -> np.ndarray:
    """Spread the smaller replicated sizes (draw,) as widely as those of a single variance.

    A variance from a few values has a skewed posterior, so its replicates are a little too large.
    Averaged over many variances, that excess would stay while the chance spread shrank.
    """
    middle = np.nanmedian(sizes)
    if variances == 1:
        return sizes
    return np.minimum(sizes, middle * (sizes / middle) ** np.sqrt(variances))


def _predictive_checks(
    fit: Groups, predictive: PredictiveChecks, plot_data: xr.Dataset
) -> Iterator[Check]:
    """Compare the features of the data with those of prior and posterior predictive draws."""
    data = fit["constant_data"]
    effort = data["effort"].values
    linear = attributes(data, PreparedData).get("scale") == "linear"
    sources = {"observed": data["value"].values[None], "posterior": predictive.posterior_values}
    if predictive.prior_values is not None:
        sources["prior"] = predictive.prior_values
    magnitude = np.abs(sources["observed"] / effort)
    smallest = np.min(magnitude, where=magnitude > 0, initial=np.inf)
    found = {}
    for source, values in sources.items():
        rate = values / effort
        # The inverse hyperbolic sine is like a logarithm, but defined at zero and below.
        z = rate if linear else np.arcsinh(rate / smallest)
        found[source] = features(z, z == 0)
        level = np.nanmean(z, axis=1)
        if not linear:
            level = smallest * np.sinh(level)
        plot_data[f"level_{source}"] = (
            ("time", level[0]) if source == "observed" else _interval(level, ("time",))
        )
    observed, posterior = found["observed"], found["posterior"]
    posterior["variability"] = _as_for_one(posterior["variability"], predictive.separate_variances)
    if linear:
        del observed["zeros"], posterior["zeros"]
    plot_data.coords["feature"] = list(observed)
    plot_data["feature_observed"] = "feature", np.concatenate(list(observed.values()))
    replicated = np.nan_to_num(np.stack(list(posterior.values()), axis=1))
    plot_data["feature_replicated"] = _interval(replicated, ("feature",))
    attributes(plot_data, Checks)["least_level"] = None if linear else float(smallest)
    # Presence changes most when its odds are even, so a wider prior makes it change less.
    is_presence = (
        attributes(data, PreparedData).get("family") == "binomial" and not (effort > 1).any()
    )
    if "prior" in found and not is_presence:
        # The typical size of a change per step is the root mean square of trend and variability.
        prior_change = np.hypot(found["prior"]["trend"], found["prior"]["variability"])
        observed_change = np.hypot(observed["trend"], observed["variability"])[0]
        p = _tail_probabilities(prior_change, observed_change)[0]
        yield Check("prior_conflict", p, p < MIN_P)
        if not linear:
            absurd = float(np.mean(prior_change > max(ABSURD_CHANGE, 3 * observed_change)))
            yield Check("prior_width", absurd, absurd > 0.25)
    for name in observed:
        high, low = _tail_probabilities(posterior[name], observed[name][0])
        p = min(2 * min(high, low), 1.0)
        yield Check(name, p, p < MIN_P, "high" if high < low else "low")


def _residual_checks(data: xr.Dataset, residuals: Draws, plot_data: xr.Dataset) -> Iterator[Check]:
    """Test the residuals for normality and outliers.

    Each draw's residuals are an exact sample, so each gives a valid test. The median p is reported.
    """
    for source, grid in residuals.items():
        plot, time = np.nonzero(~np.isnan(grid[0]))
        z = grid[:, plot, time]
        shape = stats.kstest(stats.norm.cdf(z), "uniform", axis=1, method="asymp").pvalue
        outlier = 2 * z.shape[1] * stats.norm.sf(np.abs(z).max(axis=1))
        p = float(np.median(np.minimum(2 * np.minimum(shape, outlier), 1)))
        ordered = np.median(np.sort(z, axis=1), axis=0)
        plot_data[f"residual_{source}"] = f"rank_{source}", ordered
        worst = np.argmax(np.abs(z.mean(axis=0)))
        cell = np.zeros(grid.shape[1:], bool)
        cell[plot[worst], time[worst]] = True
        yield Check(f"{source}_residuals", p, p < MIN_P, cells(data, cell))


def prior_shifts(draws: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
    """Return how far power-scaling the priors moves each mean, in SDs (scaling, parameter)."""
    powers = np.outer(np.array(list(SCALINGS.values())) - 1, log_prior - log_prior.mean())
    weights = softmax(powers, axis=1)
    # With hundreds of parameters a few draws take all the weight; the first-order term is steadier.
    if draws.size > MANY_PARAMETERS * len(draws):
        weights = powers / len(draws)
    return np.asarray(weights @ (draws - draws.mean(axis=0)) / draws.std(axis=0))


def _prior_checks(fit: Groups, log_priors: Draws, plot_data: xr.Dataset) -> Iterator[Check]:
    """Check how sensitive the estimates are to the priors, and whether they crowd a bound."""
    if not log_priors:
        return
    names, chains = flatten(fit["posterior"])
    draws = np.concatenate(list(chains))
    finite = {name: terms for name, terms in log_priors.items() if np.isfinite(terms).all()}
    shifts = prior_shifts(draws, np.sum(list(finite.values()), axis=0))
    plot_data.coords.update({"scaling": list(SCALINGS), "parameter": names})
    plot_data["shift"] = ("scaling", "parameter"), shifts
    k = int(np.argmax(np.abs(shifts).max(axis=0)))
    cause = max(finite, key=lambda name: np.abs(prior_shifts(draws, finite[name])[:, k]).max())
    size = float(np.abs(shifts[:, k]).max())
    yield Check("prior_sensitivity", size, size > MAX_SHIFT, names[k], cause)
    # Raising a flat prior to a power changes nothing, yet its bounds may cut the posterior off.
    priors = attributes(fit["constant_data"], PreparedData)["priors"]
    crowded = {}
    for name, column in zip(names, draws.T, strict=True):
        variable = name.partition("[")[0]
        if not (text := priors.get(name) or priors.get(variable)):
            continue  # a spline's coefficient, whose prior is that of its SD
        low, high = Prior.model_validate(text).support
        if np.isfinite(high) and not variable.startswith(NATURALLY_BOUNDED):
            place = (column - low) / (high - low)
            crowded[name] = float(np.mean((place > 0.95) | ((place < 0.05) & (low != 0))))
    if crowded:
        name = max(crowded, key=lambda name: crowded[name])
        yield Check("prior_bounds", crowded[name], crowded[name] > MAX_AT_BOUND, name)


def _separability_checks(predictive: PredictiveChecks, plot_data: xr.Dataset) -> Iterator[Check]:
    """Check whether the data tell observation error from process error."""
    process, observation = predictive.process_sd, predictive.observation_sd
    if observation is None:
        return
    plot_data["process_sd"], plot_data["observation_sd"] = (
        ("sample", process),
        ("sample", observation),
    )
    plot_data["observation_share"] = _interval(observation**2 / (observation**2 + process**2), ())
    lower, _, upper = plot_data["observation_share"].values
    yield Check("separability", upper - lower, upper - lower > MAX_SHARE_WIDTH)
