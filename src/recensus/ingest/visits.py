"""Settle which records count and where someone looked."""

import numpy as np
import pandas as pd

from recensus.config.surveys import Surveys
from recensus.errors import UserError, listing
from recensus.ingest.axes import Axes
from recensus.ingest.cells import distinct, refuse
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.sources import Sources
from recensus.ingest.tables import drop_removed
from recensus.ingest.timeline import choose_grid, place, within_period
from recensus.ingest.totals import SAMPLE

YES = ("1", "1.0", "yes", "y", "true", "t", "x")
NO = ("0", "0.0", "no", "n", "false", "f")


def settle(sources: Sources, surveys: Surveys, log: Log) -> tuple[pd.DataFrame, pd.DataFrame, Axes]:
    """Records with species `s` (-1 if only evidence of a visit), plot `p`, `step` and `sub`."""
    records = _filtered_records(sources, surveys, log)
    visits = records if sources.visits is None else _visits_made(sources, surveys, log)
    if records.empty or visits.empty:
        raise UserError(
            f"{listing(surveys.file)}: no survey is left. Check `keep`, `drop`, `period`."
        )
    grid = choose_grid(visits, surveys, log)
    records = records.assign(step=place(records, grid, log))
    visits = records if sources.visits is None else visits.assign(step=place(visits, grid, log))
    counted = ~records["other"] & (records["species"] != "")
    axes = Axes.of(distinct(records["species"][counted])[1], visits, grid, surveys.file)
    if not axes.species:
        raise UserError(
            f"{listing(surveys.file)}: no row names a species. Check `columns`, `keep`."
        )
    subplots = pd.Index(distinct(visits["subplot"])[1] if surveys.columns.subplot else [])

    def located(frame: pd.DataFrame) -> pd.DataFrame:
        labels = frame["subplot"].cat
        sub = subplots.get_indexer(labels.categories)[labels.codes]
        return frame.assign(p=axes.plot_index(frame), sub=sub)

    records = located(records).assign(s=np.where(counted, axes.species_index(records), -1))
    if sources.visits is None:
        return records, records, axes
    visits = located(visits)
    if not surveys.columns.subplot:
        visits = _pool_subplots(visits)
    return _at_visits(records, visits, surveys, log), visits, axes


def _left_out(table: pd.DataFrame | None, frame: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """Records of species or plots that a filter on their attribute table does not keep."""
    if table is None or (table["removed"] == "").all():
        return np.zeros(len(frame), bool)
    keys = [key for key in keys if key in table]
    kept = pd.MultiIndex.from_frame(table.loc[table["removed"] == "", keys])
    return ~np.asarray(pd.MultiIndex.from_frame(frame[keys]).isin(kept))


def _filtered_records(sources: Sources, surveys: Surveys, log: Log) -> pd.DataFrame:
    """Records of other species stay for now: they show that the plot was visited."""
    records = sources.records
    for name in filter(None, distinct(records["removed"])[1]):
        if sources.request.role_of(name) != "species":
            records = log.drop(records, records["removed"] == name, f"filtered out by {name}")
    left_out = _left_out(sources.plots, records, ["site", "plot"])
    records = within_period(log.drop(records, left_out, "not kept by plot_table"), surveys, log)
    other = (records["removed"] != "") | _left_out(sources.species, records, ["species"])
    nameless = (records["species"] == "").to_numpy()
    log.drop(records, other & ~nameless, "a species that is filtered out")
    if "value" not in records:
        records = records.assign(value=np.where(nameless, 0.0, 1.0), empty=False)
    if (lost := nameless & (records["value"].fillna(0) != 0)).any():
        raise UserError(
            f"{log.where(records['row'][lost])}: a value has no species. Fill it in or, if a "
            "blank repeats the cell above, list the column under `fill_down`."
        )
    log.mark(records["row"][nameless], "kept", "no species: a visit with nothing found")
    if "effort" in records:
        idle = (records["effort"].fillna(0) == 0) & (
            records["value"].isna() | (records["effort"] == 0) & (records["value"] == 0)
        )
        other, records = other[~idle], log.drop(records, idle, "no effort, so not surveyed")
    if surveys.blank == "zero":
        records = _blanks_to_zero(records, other, surveys, log)
    return records.assign(other=other)


def _blanks_to_zero(
    records: pd.DataFrame, other: pd.Series, surveys: Surveys, log: Log
) -> pd.DataFrame:
    empty = records["empty"] & ~other
    if empty.any():
        log.note(f"{empty.sum():,} empty cells were read as zero, as `blank` asks.")
    unseen = records.groupby(["site", "plot", "tick"], observed=True)["empty"].transform("all")
    if unseen.any() and not surveys.visits and len(distinct(records["species"])[1]) > 1:
        log.warn(
            f"{log.where(records['row'][unseen])}: every species is blank in a plot and survey, "
            "and was read as zero. If nobody looked, write NA there or give `visits`."
        )
    return records.assign(value=records["value"].mask(empty, 0.0))


def _visits_made(sources: Sources, surveys: Surveys, log: Log) -> pd.DataFrame:
    assert sources.visits is not None
    visits = drop_removed(sources.visits, log)
    visits = log.drop(
        visits, _left_out(sources.plots, visits, ["site", "plot"]), "not kept by plot_table"
    )
    visits = within_period(visits, surveys, log)
    if "surveyed" in visits:
        texts = distinct(visits["surveyed"])[1]
        fault = "does not say whether the visit was made. Write 1 or 0, or yes or no."
        refuse(
            {t: fault for t in texts if fold(t) not in YES + NO},
            visits["surveyed"],
            visits["row"],
            log,
        )
        missed = visits["surveyed"].isin([text for text in texts if fold(text) in NO])
        visits = log.drop(visits, missed, "not surveyed")
    if "effort" in visits:
        visits = log.drop(visits, visits["effort"] == 0, "not surveyed")
    return _without_filtered_surveys(visits, sources, log)


def _without_filtered_surveys(visits: pd.DataFrame, sources: Sources, log: Log) -> pd.DataFrame:
    """Records that a filter removes must not come back as zeros unnoticed."""
    assert sources.visits is not None
    records, keys = sources.records, ["site", "plot"]
    for name in filter(None, distinct(records["removed"])[1]):
        role = sources.request.role_of(name) or name
        if role == "species" or role in sources.visits["removed"].cat.categories:
            continue
        removed = records["removed"] == name
        gone = removed.groupby([records[key] for key in keys], observed=True).all()
        at_gone = pd.MultiIndex.from_frame(visits[keys]).isin(gone.index[gone])
        visits = log.drop(visits, at_gone, f"every record of the plot is filtered out by {name}")
        stays = removed & ~pd.MultiIndex.from_frame(records[keys]).isin(gone.index[gone])
        if stays.any():
            log.warn(
                f"{log.where(records['row'][stays])}: filtered out by {name}, but the visit still "
                "counts, so a species left without a row is zero there. If the survey itself "
                "should go, remove it from `visits` too."
            )
    return visits


def _pool_subplots(visits: pd.DataFrame) -> pd.DataFrame:
    """For records kept by plot: the effort of a visit is that of all its subplots."""
    if visits["subplot"].nunique() < 2:
        return visits
    visits = visits.assign(effort=visits.get("effort", 1.0)).drop_duplicates(
        [*SAMPLE, "tick", "subplot"]
    )
    total = visits.groupby([*SAMPLE, "tick"])["effort"].transform("sum", skipna=False)
    return visits.assign(effort=total).drop_duplicates([*SAMPLE, "tick"])


def _at_visits(
    records: pd.DataFrame, visits: pd.DataFrame, surveys: Surveys, log: Log
) -> pd.DataFrame:
    assert surveys.visits is not None
    listed = pd.MultiIndex.from_frame(records[SAMPLE]).isin(
        pd.MultiIndex.from_frame(visits[SAMPLE])
    )
    found = ~listed & (records["s"] >= 0) & (records["value"].fillna(0) != 0)
    if found.any():
        where, table = log.where(records["row"][found]), listing(surveys.visits.file)
        text = f"{where}: {table} has no visit there and then"
        if surveys.visits.unlisted == "error":
            raise UserError(
                f"{text}. Add the visit, correct the row, or set `visits.unlisted: drop`."
            )
        log.warn(f"{text}, so the record was dropped.")
    return log.drop(records, ~listed, "no visit is recorded there and then")
