"""The setback model against real surveys: its curve fitted to them, and its predictions of them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from recensus.analyses.demography.setbacks import DRY, PREVIOUS, logistic, run
from recensus.config.expressions import names_in
from recensus.config.management import Management
from recensus.errors import UserError, listing, suggest
from recensus.ingest.grid import Grid
from recensus.ingest.labels import find_label, fold
from recensus.store.schema import SurveysRoot, attributes
from recensus.store.series import VARIABLES, lower_bounds, series_values


class Records(NamedTuple):
    """The surveys as arrays (year, plot), with years counted from each plot's first survey."""

    labels: pd.DataFrame  # a row per plot: site, plot, treatment
    times: np.ndarray
    value: np.ndarray
    known: dict[str, np.ndarray]
    fitted: np.ndarray  # (plot,): whether the curve is fitted to it


class CurveFit(NamedTuple):
    """The estimates of log C, log A and log r, and their covariance."""

    log_parameters: np.ndarray
    covariance: np.ndarray


def read_records(section: Management, surveys: xr.Dataset) -> Records:
    """Align the surveys and the rules' covariates. Errors name keys within the section."""
    species = surveys["species"].values.tolist()
    name = find_label(section.species or species[0], species)
    if name is None or (len(species) > 1 and not section.species):
        raise UserError(f"species: say which to model. {suggest(section.species or '', species)}")
    if Grid(**attributes(surveys, SurveysRoot)["grid"]).step_name not in ("year", "survey"):
        raise UserError("setbacks: the rules count years. Set surveys.step to `1 year`.")
    plots = np.arange(surveys.sizes["plot"])
    if lower_bounds(surveys, species.index(name), plots).any():
        raise UserError(
            f"species: some counts of {name} are only lower bounds, and this analysis needs exact "
            'ones. Remove `cap`, or give each a value, as in `replace: {"40+": 50}`.'
        )
    amount, effort = (series_values(surveys, key, species.index(name), plots) for key in VARIABLES)
    coords = {**surveys["plot"].coords, **surveys["time"].coords}
    rate = xr.DataArray(amount / effort, coords, ("plot", "time")).dropna("plot", how="all")
    surveys = surveys.sel(plot=rate["plot"])
    first = rate.notnull().values.argmax(axis=1)
    steps = np.arange(rate.sizes["time"])[:, None] + first

    def shifted(values: np.ndarray, fill: object = np.nan) -> np.ndarray:
        taken = np.take_along_axis(values.T, steps.clip(max=len(steps) - 1), axis=0)
        return np.where(steps < len(steps), taken, np.array(fill))

    value = shifted(rate.values)
    times = shifted(np.tile(rate["time_label"], (len(first), 1)), "")
    needed = np.logical_or.accumulate(~np.isnan(value[::-1]))[::-1]  # up to each last survey
    covariates = surveys["covariate_name"].values.tolist()
    known = {}
    for variable in {section.action, *names_in(section.expressions.values(), True)} - {PREVIOUS}:
        source = section.rain if variable == DRY else variable
        covariate = find_label(source, covariates)
        if covariate is None:
            raise UserError(
                f"setbacks: the surveys have no covariate '{source}'. "
                f"{suggest(source, covariates)} "
                "List its column under surveys.covariates."
            )
        recorded = surveys["covariate"].sel(covariate_name=covariate)
        aligned = shifted(recorded.sel(covariate_time=rate["time"].values).values)
        gaps = np.argwhere(np.isnan(aligned) & needed)
        if len(gaps):
            where = listing(f"plot {rate['plot'].values[i]} in {times[t, i]}" for t, i in gaps)
            raise UserError(
                f"setbacks: {covariate} is unknown for {where}. Fill it in, with 0 for no action."
            )
        average = float(recorded.mean()) if section.average_rain is None else section.average_rain
        known[variable] = 1.0 * (aligned < average) if variable == DRY else aligned
    known[section.action] = 1.0 * (known[section.action] > 0)
    names = surveys["plot_attribute_name"].values.tolist()
    plot_attributes = pd.DataFrame(
        surveys["plot_attribute"].values[:, np.arange(len(first)), first].T, columns=names
    )
    arm = min(names, key=lambda name: fold(name) != "treatment", default=None)
    labels = pd.DataFrame({"site": rate["site"].values, "plot": rate["plot_label"].values})
    labels["treatment"] = plot_attributes[arm] if arm else "all plots"
    fitted = (
        _plots_to_fit(section, plot_attributes)
        if section.fit_on
        else ~(known[section.action] * needed)[1:].any(axis=0)
    )
    return Records(labels, times, value, known, fitted)


def _plots_to_fit(section: Management, plot_attributes: pd.DataFrame) -> np.ndarray:
    chosen = np.ones(len(plot_attributes), bool)
    for name, levels in section.fit_on.items():
        if (column := find_label(name, plot_attributes)) is None:
            raise UserError(
                f"fit_on: there is no plot attribute '{name}'. {suggest(name, plot_attributes)}"
            )
        for level in levels:
            if find_label(level, plot_attributes[column]) is None:
                raise UserError(
                    f"fit_on: {name} has no level '{level}'. "
                    f"{suggest(level, plot_attributes[column].unique())}"
                )
        chosen &= plot_attributes[column].map(fold).isin(list(map(fold, levels))).to_numpy()
    return chosen


def ages(section: Management, records: Records) -> np.ndarray:
    """Return k (year, plot) as it would be if nothing set it back."""
    return np.arange(len(records.value))[:, None] + 1 - records.known[section.action][0]


def fit_curve(section: Management, records: Records) -> CurveFit:
    """Fit the curve by least squares, from starts that put its midpoint at each age."""
    from scipy.optimize import least_squares  # noqa: PLC0415 (slow to import, and seldom needed)

    used = records.fitted & ~np.isnan(records.value)
    k, y = ages(section, records)[used], records.value[used]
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
                lambda log_parameters: logistic(np.exp(log_parameters), k) - y,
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
    return CurveFit(best.x, np.linalg.inv(best.jac.T @ best.jac) * 2 * best.cost / (len(y) - 3))


def predictions(section: Management, curve: np.ndarray, records: Records) -> pd.DataFrame:
    """Run the model from each plot's first year on its actions and rain, never its surveys."""
    acted = records.known[section.action]
    predicted = run(section, curve, records.known, lambda t, _: acted[t], records.value.shape).value
    i, t = np.nonzero(~np.isnan(records.value.T))
    grids = {
        "time": records.times,
        "observed": records.value,
        "predicted": predicted,
        "action": acted,
    }
    grids["age"] = np.where(records.fitted, ages(section, records), np.nan)
    return records.labels.iloc[i].assign(**{name: grid[t, i] for name, grid in grids.items()})


def by_treatment(table: pd.DataFrame) -> pd.DataFrame:
    """Compare the predictions with the surveys, within each treatment."""
    groups = table.groupby("treatment", sort=False)
    return pd.DataFrame(
        {"treatment": name} | agreement(group["observed"], group["predicted"])
        for name, group in groups
    )


def by_rules(section: Management, curve: np.ndarray, records: Records) -> pd.DataFrame:
    """Compare the predictions with all the surveys, under each set of rules."""
    tables = {name: predictions(rules, curve, records) for name, rules in section.rule_sets.items()}
    return pd.DataFrame(
        {"rules": name} | agreement(table["observed"], table["predicted"])
        for name, table in tables.items()
    )


def agreement(observed: pd.Series, predicted: pd.Series) -> dict[str, Any]:
    """R squared is the share of variance that the predictions remove, so it can be negative."""
    errors, varies = observed - predicted, observed.nunique() > 1
    return {
        "values": len(observed),
        "correlation": observed.corr(predicted) if varies and predicted.nunique() > 1 else np.nan,
        "mean_absolute_error": errors.abs().mean(),
        "r_squared": 1 - (errors**2).mean() / observed.var(ddof=0) if varies else np.nan,
    }
