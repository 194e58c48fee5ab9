"""Each table in results/<study>/tables, as a function of the same name."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.evaluation.information import CRITERIA, RANKING
from recensus.models.summaries import interval
from recensus.reporting import advice
from recensus.reporting.outlook import SCORES, mean_scores, members
from recensus.reporting.results import Results

KEYS = ["model", "species", "site"]
INTERVAL = ["median", "lower", "upper"]
RISKS = ["probability_decline", "probability_below"]
RATES = ("growth", "contrast")


def _table(frames: Iterable[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    parts = [frame for frame in frames if len(frame)]
    return (pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()).reindex(
        columns=columns
    )


def _owners(values: xr.DataArray, plot: np.ndarray) -> dict[str, np.ndarray]:
    """Each series' own species and site, where its fit has several."""
    roles = (role for role in ("species", "site") if f"series_{role}" in values.coords)
    return {role: values[f"series_{role}"].values[plot] for role in roles}


def _keyed(frame: pd.DataFrame, keys: dict[str, Any]) -> pd.DataFrame:
    return frame.assign(**{name: value for name, value in keys.items() if name not in frame})


def _by_cell(values: xr.DataArray, more: xr.Dataset | None = None) -> pd.DataFrame:
    """Intervals (statistic, plot, time) as rows, for the cells that have one."""
    plot, time = np.nonzero(values.sel(statistic="median").notnull().values)
    labels = {"plot": values["plot_label"].values[plot], "time": values["time_label"].values[time]}
    labels |= _owners(values, plot)
    grids = {k: values.sel(statistic=k) for k in INTERVAL}
    grids |= {str(k): v.broadcast_like(grids["median"]) for k, v in (more or {}).items()}
    return pd.DataFrame(labels | {k: grid.values[plot, time] for k, grid in grids.items()})


def surveys(results: Results) -> pd.DataFrame:
    """Every species at each site where it has a value; a missed survey has a blank value."""
    data = results.surveys
    seen = pd.DataFrame(data["value"].notnull().any("time").values.T)
    at_site = seen.groupby(data["site"].values).transform("any").to_numpy().T
    s, p, t = np.nonzero(np.broadcast_to(at_site[..., None], data["value"].shape))
    labels = {
        "species": ("species", s),
        "site": ("site", p),
        "plot": ("plot_label", p),
        "time": ("time_label", t),
    }
    return pd.DataFrame(
        {name: data[coord].values.astype(object)[index] for name, (coord, index) in labels.items()}
        | {name: data[name].values[s, p, t] for name in ("value", "effort")}
    )


def cleaning(results: Results) -> pd.DataFrame:
    return results.cleaned["cleaning_rows"].to_dataframe()[
        ["file", "fate", "reason", "count", "rows"]
    ]


def parameters(results: Results) -> pd.DataFrame:
    frames = (
        summary.to_dataframe().reset_index().assign(**unit.keys(model), status=unit.status(model))
        for unit, model, summary in results.each_fit("summary")
    )
    numbers = ["mean", "sd", "lower", "upper", "ess_bulk", "r_hat", "median", "ess_tail"]
    return _table(frames, [*KEYS, "parameter", *numbers, "status"])


def effects(results: Results) -> pd.DataFrame:
    """Growth and contrasts are on the log scale, and as percentages: 100 (exp(x) - 1)."""
    labels = ["quantity", "variable", "group", "reference"]
    frames, traits = [], {}
    for unit, model, stored in results.each_fit("effects"):
        draws = stored["value"].values
        frame = (
            interval(draws, ("effect",))
            .to_pandas()
            .T.assign(
                **{name: stored[name].values for name in labels},
                mean=draws.mean(axis=(0, 1)),
                sd=draws.std(axis=(0, 1), ddof=1),
                probability_positive=(draws > 0).mean(axis=(0, 1)),
            )
        )
        # A ratio whose denominator may be near zero has no stable mean.
        frame.loc[frame["quantity"] == "carrying_capacity", ["mean", "sd"]] = np.nan
        for name in INTERVAL:
            frame[f"percent_{name}"] = 100 * np.expm1(
                frame[name].where(frame["quantity"].isin(RATES))
            )
        traits = {f"species_{k}": v for k, v in results.traits(unit.unit.species).items()}
        frames.append(frame.assign(**unit.keys(model), status=unit.status(model), **traits))
    numbers = ["mean", "sd", *INTERVAL, "probability_positive", *(f"percent_{k}" for k in INTERVAL)]
    return _table(frames, [*KEYS, *labels, *numbers, "status", *traits])


def growth_rates(results: Results) -> pd.DataFrame:
    """Realised change in log abundance from `time` to the next survey."""
    frames = (
        _by_cell(fitted["growth_rate"]).assign(**unit.keys(model), status=unit.status(model))
        for unit, model, fitted in results.each_fit("fitted")
        if "growth_rate" in fitted
    )
    return _table(frames, [*KEYS, "plot", "time", *INTERVAL, "status"])


def diagnostics(results: Results) -> pd.DataFrame:
    rows = [
        root.attrs | unit.keys(model) | {"attempts": len(root.attrs.get("attempts", []))}
        for unit, model, root in results.each_fit()
    ]
    columns = ["status", "r_hat_max", "ess_bulk_min", "divergences", "reason", "ess_tail_min"]
    return pd.DataFrame(rows, columns=[*KEYS, *columns, "attempts"])


def comparison(results: Results) -> pd.DataFrame:
    frames = (
        unit.comparison.to_dataframe().reset_index().assign(**unit.unit._asdict())
        for unit in results.units
    )
    first = ["rank", "elpd_loo", "se", "elpd_diff", "waic", "pareto_k_max", "weight"]
    rest = ["se_diff", "p_loo", "high_k", "refits", "observations", "group", "dic", "p_dic"]
    rest += ["predictive_loss", "elpd_plot", "elpd_plot_diff", "se_plot_diff", "status", "note"]
    return _table(frames, ["species", "site", "model", *first, *rest])


def checks(results: Results) -> pd.DataFrame:
    frames = []
    for unit in results.units:
        for model, stored in unit.checks.items():
            frame = stored[["value", "flagged", "detail"]].to_dataframe().reset_index()
            own = stored.attrs.get("remedies", {})
            frame["advice"] = [
                f"Here {advice.fault(row)}. {own.get(row.check) or advice.remedy(row)}"
                * bool(row.flagged)
                for row in frame.itertuples()
            ]
            frames.append(frame.assign(**unit.keys(model), status=unit.status(model)))
    table = _table(frames, [*KEYS, "check", "value", "flagged", "detail", "advice", "status"])
    return table.astype({"flagged": bool})


def _each_forecast(results: Results) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    for unit in results.units:
        for title, forecasts in unit.scenarios.items():
            for model, stored in forecasts.items():
                about = {key: stored.attrs[key] for key in ("threshold", "status")}
                yield unit.keys(model) | about | {"scenario": title}, stored


def forecast(results: Results) -> pd.DataFrame:
    """What a survey with the plot's latest effort would record."""
    frames = []
    for keys, stored in _each_forecast(results):
        frame = _keyed(_by_cell(stored["value"], stored[["effort", *RISKS]]), keys)
        if limits := stored.attrs.get("thresholds"):
            frame["threshold"] = frame["species"].map(limits)
        frames.append(frame)
    more = ["effort", "scenario", *RISKS, "threshold", "status"]
    return _table(frames, [*KEYS, "plot", "time", *INTERVAL, *more])


def outlook(results: Results) -> pd.DataFrame:
    """True abundance per unit of effort, averaged over plots."""
    frames = (
        stored["mean_abundance"]
        .to_pandas()
        .T.assign(
            time=stored["time_label"].values, **{k: stored[f"mean_{k}"].values for k in RISKS}
        )
        .assign(
            **keys | {"species": name or keys["species"], "threshold": stored.attrs["threshold"]}
        )
        .dropna(subset="median")
        for keys, whole in _each_forecast(results)
        for name, stored in members(whole).items()
    )
    return _table(frames, [*KEYS, "scenario", "time", *INTERVAL, *RISKS, "threshold", "status"])


def backtest(results: Results) -> pd.DataFrame:
    frames = (
        mean_scores(scores, by_horizon=True).assign(**unit.keys(model))
        for unit in results.units
        for model, scores in unit.scored.items()
    )
    counts = ["horizon", "forecaster", "origins", "forecasts"]
    return _table(frames, [*KEYS, *counts, *SCORES, "skill", "status"])


def power(results: Results) -> pd.DataFrame:
    frames = (
        stored.to_dataframe().assign(
            **unit.keys(model), percent_effect=stored.attrs["effect"], status=stored.attrs["status"]
        )
        for unit in results.units
        for model, stored in unit.power.items()
        if "power" in stored
    )
    design = ["percent_effect", "plots", "surveys", "repeats"]
    tally = ["simulations", "wrong_sign", "unfitted", "doubtful"]
    return _table(frames, [*KEYS, *design, "power", "lower", "upper", *tally, "status"])


def likelihood(results: Results) -> pd.DataFrame:
    frames = (unit.likelihood.assign(**unit.unit._asdict()) for unit in results.units)
    first, rest = CRITERIA[:4], CRITERIA[4:]
    return _table(frames, ["model", *first, "species", "site", *rest, *RANKING, "status"])


def _rows(values: xr.DataArray) -> pd.DataFrame:
    """Intervals as columns, with a row for each entry of the other dimensions."""
    return values.to_dataset("statistic").to_dataframe().reset_index()


def derived(results: Results) -> pd.DataFrame:
    frames = (
        _rows(stored["value"]).assign(
            defined=stored["defined"].values, **unit.keys(model), status=unit.status(model)
        )
        for unit, model, stored in results.each_fit("derived")
    )
    return _table(frames, [*KEYS, "quantity", *INTERVAL, "defined", "status"])


def _shown(results: Results, form: str) -> Iterator[pd.DataFrame]:
    for unit, model, _ in results.each_fit("derived"):
        for group in unit.shown(model).values():
            if group.attrs["form"] == form and not group.attrs.get("recorded"):
                rows = _rows(group["value"]).dropna(subset="median")
                rows = rows.rename(columns={"series_site": "site"})
                yield _keyed(rows, unit.keys(model) | {"status": unit.status(model)})


def states(results: Results) -> pd.DataFrame:
    frames = (
        rows.assign(state=rows["path"], time=rows["time_label"])
        for rows in _shown(results, "paths")
    )
    return _table(frames, [*KEYS, "state", "time", *INTERVAL, "status"])


def cells(results: Results) -> pd.DataFrame:
    """The spatial field."""
    frames = (
        rows.assign(plot=rows["plot_label"], interval=rows["panel"])
        for rows in _shown(results, "map")
    )
    return _table(frames, [*KEYS, "interval", "plot", "x", "y", *INTERVAL, "status"])
