"""Each table in results/<study>/tables, as a function of the same name."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from recensus.models.summaries import interval
from recensus.reporting.results import Results

KEYS = ["model", "species", "site"]
INTERVAL = ["median", "lower", "upper"]
RATES = ("growth", "contrast")


def _table(frames: Iterable[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    parts = [frame for frame in frames if len(frame)]
    return (pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()).reindex(
        columns=columns
    )


def _by_cell(values: xr.DataArray) -> pd.DataFrame:
    """Intervals (statistic, plot, time) as rows, for the cells that have one."""
    plot, time = np.nonzero(values.sel(statistic="median").notnull().values)
    labels = {"plot": values["plot_label"].values[plot], "time": values["time_label"].values[time]}
    return pd.DataFrame(labels | {k: values.sel(statistic=k).values[plot, time] for k in INTERVAL})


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
    rest = ["se_diff", "p_loo", "high_k", "observations", "group", "status", "note"]
    return _table(frames, ["species", "site", "model", *first, *rest])


def forecast(results: Results) -> pd.DataFrame:
    """What a survey with the plot's latest effort would record."""
    frames = []
    for unit in results.units:
        for model, stored in unit.forecasts.items():
            effort = dict(zip(stored["plot_label"].values, stored["effort"].values, strict=True))
            frame = _by_cell(stored["value"]).assign(
                **unit.keys(model), status=stored.attrs["status"]
            )
            frames.append(frame.assign(effort=frame["plot"].map(effort)))
    return _table(frames, [*KEYS, "plot", "time", *INTERVAL, "effort", "status"])
