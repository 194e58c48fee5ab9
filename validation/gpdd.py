"""The drafted forecast against the last value, on real yearly series."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.design import Design
from recensus.config.evaluation import EQUAL_WEIGHTS, Forecast
from recensus.config.settings import Sampler
from recensus.config.study import DESIGN_MODELS, Study
from recensus.config.surveys import Surveys
from recensus.evaluation.baselines import baseline
from recensus.evaluation.forecasts import stack
from recensus.evaluation.mixtures import equal_weights
from recensus.evaluation.scores import QUANTILE_GRID, score_columns
from recensus.findings.design import settle, with_keys
from recensus.ingest.clean import clean
from recensus.models.base import NoInformation, Unit
from recensus.store.schema import FitRoot, attributes
from validation.common import GROWTH, Measured, in_parallel, markdown, reference_data

ORIGINS = range(18, 23)  # the numbers of years fitted
HORIZON = 3
MIN_GAINS = (0.03, 0.06, 0.06)
MIN_COVERAGE = 0.92
SAMPLER = Sampler(warmup=150, draws=500)  # half the default, since there are so many fits
UNIT = Unit("series", "")
COLUMNS = {"species": "species", "time": "year", "value": "value"}
SECTION = Surveys.model_validate({"file": "t.csv", "columns": COLUMNS, "measure": "density"})
WALK = "random_walk"
LAST_VALUE = "last_value"


def drafted_models(surveys: xr.Dataset) -> dict[str, Any]:
    """Give the models of a draft, as a design with no treatment completes them."""
    models = {name: GROWTH.settings.model_validate(keys) for name, keys in DESIGN_MODELS.items()}
    study = Study(surveys=SECTION, design=Design(), models=models)
    return with_keys(study, settle(study, surveys).keys).models


def all_series() -> list[tuple[int, np.ndarray]]:
    table = pd.read_csv(reference_data() / "gpdd/annual_series.csv").sort_values(["series", "year"])
    return [(int(name), rows["value"].to_numpy()) for name, rows in table.groupby("series")]


def _surveys(values: np.ndarray) -> xr.Dataset:
    table = pd.DataFrame({"species": UNIT.species, "year": 2000 + np.arange(len(values))})
    with tempfile.TemporaryDirectory() as folder:
        table.assign(value=values).to_csv(Path(folder, "t.csv"), index=False)
        return clean(Path(folder), SECTION)["/"]


def _forecasts(
    past: xr.Dataset, rng: np.random.Generator
) -> tuple[dict[str, xr.Dataset], dict[str, str]]:
    """Return the draws of each drafted model and of their mixture, and each fit's status."""
    from recensus.inference.fit import fit_data  # noqa: PLC0415 (JAX must load after configure_jax)

    draws, statuses = {}, {}
    for name, settings in drafted_models(past).items():
        data = GROWTH.prepare(settings, past, UNIT)
        fit = fit_data(GROWTH, data, SAMPLER, rng, whole=False, times=max(ORIGINS))
        future = GROWTH.prepare_forecast(settings, past, UNIT, Forecast(horizon=HORIZON))
        draws[name] = GROWTH.forecast(fit, future, rng)
        statuses[name] = attributes(fit["/"], FitRoot)["status"]
    return draws | {EQUAL_WEIGHTS: stack(draws, equal_weights(statuses), rng)}, statuses


def _naive_forecasts(past: np.ndarray) -> dict[str, np.ndarray]:
    """Return quantiles (level, horizon) about the last value, with two kinds of spread.

    The walk's variance grows with the horizon. A backtest's rule learns it for each horizon.
    """
    ones, horizons = np.ones((1, len(past))), np.arange(1, HORIZON + 1)
    rules = (baseline(LAST_VALUE, past[None], ones, "positive", h, ones[:, 0])[1] for h in horizons)
    learnt = np.column_stack([rule.ppf(QUANTILE_GRID) for rule in rules])
    walk = past[-1] * (learnt[:, :1] / past[-1]) ** np.sqrt(horizons)
    return {WALK: walk, LAST_VALUE: learnt}


def score_series(series: tuple[int, np.ndarray]) -> dict[str, Any]:
    """Return the mean scores of log values by horizon, for each forecaster."""
    number, values = series
    surveys = _surveys(values)
    scores: dict[str, list[np.ndarray]] = {}
    statuses: list[str] = []
    for years in ORIGINS:
        try:
            draws, fitted = _forecasts(
                surveys.isel(time=slice(years)), np.random.default_rng([number, years])
            )
        except NoInformation:
            continue
        statuses += fitted.values()
        samples = {name: each["value"].values.reshape(-1, HORIZON) for name, each in draws.items()}
        observed = np.log(values[years : years + HORIZON])
        for name, sample in (samples | _naive_forecasts(values[:years])).items():
            logs = np.log(sample)
            columns = score_columns(observed, logs, np.median(logs, axis=0), np.nan * observed)
            for score in ("crps", "coverage"):
                scores.setdefault(f"{name} {score}", []).append(columns[score])
    means = {name: np.mean(by_origin, axis=0) for name, by_origin in scores.items()}
    return means | {"fits": len(statuses), "ok": statuses.count("ok")}


def summarise(series: pd.DataFrame) -> Measured:
    series = series[series["fits"] > 0]
    rows, gains, coverage = [], {}, {}
    for name in (EQUAL_WEIGHTS, *DESIGN_MODELS, LAST_VALUE, WALK):
        ratios = np.log(np.stack(series[f"{name} crps"] / series[f"{WALK} crps"]))
        gains[name] = -np.expm1(ratios.mean(axis=0))
        coverage[name] = np.stack(series[f"{name} coverage"]).mean(axis=0)
        errors = (1 - gains[name]) * ratios.std(axis=0, ddof=1) / np.sqrt(len(ratios))
        cells = {"Gain": gains[name], "Its standard error": errors, "Coverage": coverage[name]}
        rows.append(
            {"Forecast": f"`{name}`"}
            | {heading: " / ".join(f"{x:z.1%}" for x in each) for heading, each in cells.items()}
        )
    fits = (
        f"{series['ok'].sum():,} of {series['fits'].sum():,} fits to {len(series)} series were "
        f"`ok`, with {SAMPLER.chains} chains of {SAMPLER.draws:,} draws.\n"
    )
    wanted = ", ".join(f"{gain:.0%}" for gain in MIN_GAINS)
    return f"{markdown(rows)}\n{fits}", {
        f"the drafted forecast gains at least {wanted}": all(gains[EQUAL_WEIGHTS] >= MIN_GAINS),
        f"its coverage is at least {MIN_COVERAGE:.0%} at each horizon": all(
            coverage[EQUAL_WEIGHTS] >= MIN_COVERAGE
        ),
    }


def measure() -> Measured:
    return summarise(in_parallel(score_series, all_series()))
