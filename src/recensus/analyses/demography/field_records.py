"""The setback model against real surveys: its curve fitted to them, and its predictions of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from recensus.analyses.demography.setbacks import DRY, PREVIOUS, logistic, run
from recensus.config.expressions import names_in
from recensus.config.management import Management
from recensus.errors import UserError, listing, suggest
from recensus.ingest.grid import Grid
from recensus.ingest.labels import find_label, fold


class Records(NamedTuple):
    """Arrays are (year, plot), counted from each plot's first survey."""

    labels: pd.DataFrame  # a row per plot: site, plot, treatment
    times: np.ndarray
    value: np.ndarray
    known: dict[str, np.ndarray]
    fitted: np.ndarray  # (plot,): whether the curve is fitted to it


class Fit(NamedTuple):
    """Of the logs of C, A and r."""

    logs: np.ndarray
    covariance: np.ndarray


def records(rules: Management, surveys: xr.Dataset) -> Records:
    """Raises UserError, with keys from inside the section."""
    species = surveys["species"].values.tolist()
    if (name := find_label(rules.species or species[0], species)) is None or (
        len(species) > 1 and not rules.species
    ):
        raise UserError(f"species: say which to model. {suggest(rules.species or '', species)}")
    if Grid(**surveys.attrs["grid"]).step_name not in ("year", "survey"):
        raise UserError("setbacks: the rules count years. Set surveys.step to `1 year`.")
    rate = (
        (surveys["value"] / surveys["effort"])
        .sel(species=name, drop=True)
        .dropna("plot", how="all")
    )
    surveys, first = surveys.sel(plot=rate["plot"]), rate.notnull().values.argmax(axis=1)
    steps = np.arange(rate.sizes["time"])[:, None] + first

    def shifted(values: np.ndarray, fill: object = np.nan) -> np.ndarray:
        taken = np.take_along_axis(values.T, steps.clip(max=len(steps) - 1), axis=0)
        return np.where(steps < len(steps), taken, np.array(fill))

    value, times = shifted(rate.values), shifted(np.tile(rate["time_label"], (len(first), 1)), "")
    needed, known = np.logical_or.accumulate(~np.isnan(value[::-1]))[::-1], {}
    for variable in {rules.action, *names_in(rules.setbacks.values(), True)} - {PREVIOUS}:
        source, covariates = (
            rules.rain if variable == DRY else variable,
            surveys["covariate_name"].values.tolist(),
        )
        if (found := find_label(source, covariates)) is None:
            raise UserError(
                f"setbacks: the surveys have no covariate '{source}'. "
                f"{suggest(source, covariates)} "
                "List its column under surveys.covariates."
            )
        whole = surveys["covariate"].sel(covariate_name=found)
        own = shifted(whole.sel(covariate_time=rate["time"].values).values)
        if len(gaps := np.argwhere(np.isnan(own) & needed)):
            where = listing(f"plot {rate['plot'].values[i]} in {times[t, i]}" for t, i in gaps)
            raise UserError(
                f"setbacks: {found} is unknown for {where}. Fill it in, with 0 for no action."
            )
        average = float(whole.mean()) if rules.average_rain is None else rules.average_rain
        known[variable] = 1.0 * (own < average) if variable == DRY else own
    known[rules.action] = 1.0 * (known[rules.action] > 0)
    names = surveys["plot_attribute_name"].values.tolist()
    attributes = pd.DataFrame(
        surveys["plot_attribute"].values[:, np.arange(len(first)), first].T, columns=names
    )
    arm = min(names, key=lambda name: fold(name) != "treatment", default=None)
    labels = pd.DataFrame({"site": rate["site"].values, "plot": rate["plot_label"].values})
    labels["treatment"] = attributes[arm] if arm else "all plots"
    fitted = (
        _chosen(rules, attributes)
        if rules.fit_on
        else ~(known[rules.action] * needed)[1:].any(axis=0)
    )
    return Records(labels, times, value, known, fitted)


def _chosen(rules: Management, attributes: pd.DataFrame) -> np.ndarray:
    chosen = np.ones(len(attributes), bool)
    for name, levels in rules.fit_on.items():
        if (column := find_label(name, attributes)) is None:
            raise UserError(
                f"fit_on: there is no plot attribute '{name}'. {suggest(name, attributes)}"
            )
        for level in levels:
            if find_label(level, attributes[column]) is None:
                raise UserError(
                    f"fit_on: {name} has no level '{level}'. "
                    f"{suggest(level, attributes[column].unique())}"
                )
        chosen &= attributes[column].map(fold).isin(list(map(fold, levels))).to_numpy()
    return chosen


def ages(rules: Management, found: Records) -> np.ndarray:
    """k (year, plot) if nothing sets it back."""
    return np.arange(len(found.value))[:, None] + 1 - found.known[rules.action][0]


def fit_curve(rules: Management, found: Records) -> Fit:
    """By least squares, from starts that put the midpoint at each age."""
    from scipy.optimize import least_squares  # noqa: PLC0415 (slow to import, and seldom needed)

    used = found.fitted & ~np.isnan(found.value)
    k, y = ages(rules, found)[used], found.value[used]
    fix = "Give its parameters under `curve`, or choose other plots with `fit_on`."
    if len(set(k)) < 3 or len(y) < 5 or y.max() <= 0:
        raise UserError(
            f"curve: it needs at least 5 values, at 3 ages, from undisturbed plots. {fix}"
        )
    starts = [
        np.log([y.max(), np.exp(min(r * middle, 30)), r])
        for middle in np.unique(k)[:12]
        for r in (0.5, 2.0)
    ]
    with np.errstate(all="ignore"):
        fits = [
            least_squares(
                lambda logs: logistic(np.exp(logs), k) - y,
                x,
                bounds=(-40, 40),
                xtol=1e-12,
                ftol=1e-12,
            )
            for x in starts
        ]
    best = min(fits, key=lambda fit: fit.cost)
    if np.linalg.cond(best.jac) > 1e6:
        raise UserError(
            "curve: the surveys do not determine it; they must show both the rise and the "
            f"levelling off. {fix}"
        )
    return Fit(best.x, np.linalg.inv(best.jac.T @ best.jac) * 2 * best.cost / (len(y) - 3))


def predictions(rules: Management, curve: np.ndarray, found: Records) -> pd.DataFrame:
    """The model run from each plot's first year on its actions and rain, never on its surveys."""
    acted = found.known[rules.action]
    predicted = run(rules, curve, found.known, lambda t, _: acted[t], found.value.shape).value
    i, t = np.nonzero(~np.isnan(found.value.T))
    grids = {"time": found.times, "observed": found.value, "predicted": predicted, "action": acted}
    grids["age"] = np.where(found.fitted, ages(rules, found), np.nan)
    return found.labels.iloc[i].assign(**{name: grid[t, i] for name, grid in grids.items()})


def by_treatment(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, own in table.groupby("treatment", sort=False):
        varies = min(own["observed"].nunique(), own["predicted"].nunique()) > 1
        row = {"treatment": name, "values": len(own)}
        row["correlation"] = own["observed"].corr(own["predicted"]) if varies else np.nan
        rows.append(
            row | {"mean_absolute_error": (own["observed"] - own["predicted"]).abs().mean()}
        )
    return pd.DataFrame(rows)
