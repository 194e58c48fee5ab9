"""Helpers with which sections build their tables: for CSV files, the page and the thesis."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.numerals import number
from recensus.reporting.content import Column, Place, Table, ThesisTable
from recensus.reporting.results import Results, UnitResults

KEYS = ["model", "species", "site"]
INTERVAL = ["median", "lower", "upper"]
PERCENT = [f"percent_{name}" for name in INTERVAL]
MAX_PAGE_ROWS = 500
# Other columns are headed by their names.
THESIS_HEADINGS = {
    "sd": "SD",
    "lower": "2.5%",
    "upper": "97.5%",
    "probability_positive": "P(positive)",
    "elpd_loo": "ELPD",
    "elpd_diff": "Difference",
    "se_diff": "Its SE",
    "aicc": "AICc",
    "aicb": "AICb",
    "bic": "BIC",
    "r_hat_max": "R-hat",
    "ess_bulk_min": "Bulk ESS",
    "ess_tail_min": "Tail ESS",
}


def stack(frames: Iterable[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """Join tables end to end. The result has exactly these columns, even if it has no rows."""
    filled = [frame for frame in frames if len(frame)]
    joined = pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
    return joined.reindex(columns=columns)


def with_percent(rows: pd.DataFrame) -> pd.DataFrame:
    """Give rates, levels and ratios as percentages too: 100 (exp(x) - 1)."""
    has_percent = ~rows["quantity"].astype(str).str.match("slope|carrying_capacity")
    with np.errstate(over="ignore"):
        percent = 100 * np.expm1(rows[INTERVAL].astype(float).where(has_percent, axis=0))
    return rows.assign(**dict(zip(PERCENT, percent.to_numpy().T, strict=True)))


def with_keys(frame: pd.DataFrame, keys: dict[str, Any]) -> pd.DataFrame:
    """Add each key as a column, unless the table has a column of that name."""
    return frame.assign(**{name: value for name, value in keys.items() if name not in frame})


def cell_rows(values: xr.DataArray, more: xr.Dataset | None = None) -> pd.DataFrame:
    """Turn intervals (statistic, plot, time) into a row for each cell that has one."""
    by_name = dict(zip(values["statistic"].values, values.variable, strict=True))
    grids = {name: by_name[name] for name in INTERVAL}
    plot, time = np.nonzero(grids["median"].notnull().values)
    labels = {"plot": values["plot_label"].values[plot], "time": values["time_label"].values[time]}
    for role in ("species", "site"):  # In a joint fit, each series has its own.
        if f"series_{role}" in values.coords:
            labels[role] = values[f"series_{role}"].values[plot]
    sizes = dict(grids["median"].sizes)
    for name, x in (more or {}).items():
        grids[str(name)] = x.variable.set_dims(sizes)  # type: ignore[no-untyped-call]
    return pd.DataFrame(labels | {k: grid.values[plot, time] for k, grid in grids.items()})


def interval_rows(values: xr.DataArray) -> pd.DataFrame:
    """Turn intervals into columns, with a row for each entry of the other dimensions."""
    return values.to_dataset("statistic").to_dataframe().reset_index()


def stored_table(results: Results, name: str, columns: str) -> pd.DataFrame:
    """Join the tables that fits store as `tables/<name>`. Spaces separate the `columns`."""
    frames = [
        rows.assign(**unit.keys(model), status=unit.status(model))
        for unit in results.units
        for model, rows in unit.tables(name).items()
    ]
    joined = pd.concat(frames or [pd.DataFrame()], ignore_index=True)
    return joined.reindex(columns=[*KEYS, *columns.split(), "status"])


def text_column(heading: str, values: Iterable[object]) -> Column:
    return Column(heading, [str(value) for value in values])


def number_column(heading: str, values: Iterable[float], pattern: str = "") -> Column:
    """Format numbers with a % pattern, or else to three figures. Missing numbers are blank."""
    cells = [pattern % value if pattern and pd.notna(value) else number(value) for value in values]
    return Column(heading, cells, numeric=True)


def model_table(
    place: Place, caption: str, rows: pd.DataFrame, columns: Sequence[Column], model: str = ""
) -> Table:
    """Make a page table whose rows start with their model, and are flagged unless its fit is ok."""
    labels = [
        name if status == "ok" else f"{name} ({status})"
        for name, status in zip(rows["model"], rows["status"], strict=True)
    ]
    columns = [Column("Model", labels), *columns]
    return Table(place, caption, columns, rows["status"].tolist(), model)


def frame_table(place: Place, caption: str, rows: pd.DataFrame, model: str = "") -> Table:
    """Make a page table of a data frame as it stands. Its rows are flagged if it has a status."""
    numeric = rows.select_dtypes("number").columns
    first = rows.head(MAX_PAGE_ROWS)
    columns = []
    for name, values in first.items():
        heading = (name[:1].upper() + name[1:]).replace("_", " ")
        if name in numeric:
            columns.append(Column(heading, [number(value, 4) for value in values], numeric=True))
        else:
            columns.append(text_column(heading, (x if pd.notna(x) else "" for x in values)))
    statuses = first["status"].tolist() if "status" in first else []
    return Table(place, caption, columns, statuses, model, cut_short=len(rows) > len(first))


def stored_page_table(unit: UnitResults, name: str, caption: str) -> Iterator[Table]:
    """Show each fit's `tables/<name>` under its model."""
    for model, rows in unit.tables(name).items():
        status = unit.status(model)
        flagged = rows if status == "ok" else rows.assign(status=status)
        yield frame_table(Place.MODEL_RESULTS, caption, flagged, model)


def thesis_table(name: str, caption: str, rows: pd.DataFrame, columns: str) -> ThesisTable:
    """Make a thesis table of fits, from the `columns`, which spaces separate.

    Rows and columns that would be blank are left out, and fits that did not converge are marked.
    """
    if len(rows):
        rows = rows.dropna(subset=columns.split(), how="all")
        rows = rows.assign(warning=rows["status"].map({"unreliable": "NOT CONVERGED"}))
        rows = rows[["species", "site", "model", *columns.split(), "warning"]]
        rows = rows.loc[:, (rows.notna() & (rows != "")).any()].rename(columns=THESIS_HEADINGS)
    return ThesisTable(name, caption, rows)
