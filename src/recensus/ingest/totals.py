"""Records to one value and one effort per species, plot and step.

A sample is one subplot (or the whole plot) at one step. A value is the sum over the samples
in which the species' number is known, and its effort is the effort of those same samples, so
an uncounted quadrat lowers the effort and is never taken for an empty one.
"""

import numpy as np
import pandas as pd

from recensus.config.surveys import Surveys
from recensus.errors import UserError
from recensus.ingest.axes import Axes
from recensus.ingest.duplicates import duplicate_advice
from recensus.ingest.log import Log

SAMPLE = ["p", "step", "sub"]


def check_effort(frame: pd.DataFrame, log: Log) -> None:
    if "effort" in frame and (bad := ~(frame["effort"] > 0)).any():
        raise UserError(
            f"{log.where(frame['row'][bad])}: the effort is blank, zero or negative where a "
            "survey was made. Give the effort, or remove the row if nobody looked."
        )


def sample_efforts(visits: pd.DataFrame, surveys: Surveys, axes: Axes, log: Log) -> pd.DataFrame:
    """`effort` and number of `dates` for each sample, from the visits or else the records."""
    visit = [*SAMPLE, "tick"]
    check_effort(visits, log)
    if "effort" in visits:
        different = visits.drop_duplicates([*visit, "effort"])
        if (clash := different.duplicated(visit, keep=False)).any():
            first = different[clash].iloc[0]
            raise UserError(
                f"{log.where(different['row'][clash])}: one visit has two efforts, as for "
                f"{axes.cell_name(first['p'], first['step'])}. Make them agree, or give each "
                "visit its own date."
            )
    repeated = visits.duplicated(visit)
    visits = log.drop(visits, repeated, "repeats a visit") if surveys.visits else visits[~repeated]
    groups = visits.groupby(SAMPLE)
    samples = groups.size().to_frame("dates")
    adds_up = surveys.duplicates != "mean"
    if "effort" in visits:
        samples["effort"] = groups["effort"].agg("sum" if adds_up else "mean")
    else:
        samples["effort"] = samples["dates"] * 1.0 if surveys.visits and adds_up else 1.0
        if (
            not surveys.visits
            and adds_up
            and samples["dates"].nunique() > 1
            and (surveys.layout == "individuals" or surveys.duplicates == "sum")
        ):
            log.warn(
                f"Totals add up between {samples['dates'].min()} and {samples['dates'].max()} "
                "dates, with no allowance for effort. If those are repeat surveys, give `visits`."
            )
    return samples


def totals(
    records: pd.DataFrame, visits: pd.DataFrame, surveys: Surveys, axes: Axes, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """`value` and `effort`, (species, plot, step), NaN where not surveyed."""
    own_effort = "effort" in records and not surveys.absent_is_zero
    samples = None if own_effort else sample_efforts(visits, surveys, axes, log)
    found = _per_sample(records, samples, surveys, axes, log)
    known = found["value"].notna().to_numpy()
    cell = np.ravel_multi_index((found["s"], found["p"], found["step"]), axes.shape)
    if (split := pd.Series(cell).duplicated(keep=False).to_numpy()).any():
        in_split = np.isin(
            np.ravel_multi_index((records["s"], records["p"], records["step"]), axes.shape),
            cell[split],
        )
        log.mark(
            records["row"][in_split & records["value"].notna()], "combined", "summed into its plot"
        )

    def add(where: np.ndarray, weights: pd.Series | None = None) -> np.ndarray:
        amounts = None if weights is None else weights.to_numpy()[where]
        return np.bincount(cell[where], amounts, np.prod(axes.shape)).reshape(axes.shape)

    value, effort = (
        add(known, found["value"]).astype(float),
        add(known, found["effort"]).astype(float),
    )
    surveyed = add(known) > 0
    if samples is not None and surveys.absent_is_zero:
        looked, total = (np.zeros(axes.shape[1:]) for _ in range(2))
        where = samples.index.get_level_values("p"), samples.index.get_level_values("step")
        np.add.at(looked, where, 1)
        np.add.at(total, where, samples["effort"].to_numpy())
        recorded, surveyed = surveyed, looked > add(~known)
        effort = total - add(~known, found["effort"])
        if filled := np.count_nonzero(surveyed & ~recorded):
            log.note(
                f"{filled:,} zeros were filled in where a visited plot has no row for a species."
            )
        if surveys.columns.subplot and not surveys.visits and "effort" not in records:
            effort = effort / np.maximum(total, 1)
            log.warn(
                "Without `visits`, an empty subplot cannot be told from one not surveyed, so "
                "every visit to a plot is taken to cover all its subplots."
            )
    value[~surveyed] = effort[~surveyed] = np.nan
    return value, effort


def _per_sample(
    records: pd.DataFrame, samples: pd.DataFrame | None, surveys: Surveys, axes: Axes, log: Log
) -> pd.DataFrame:
    """One value per species and sample, by the declared rule, with the sample's effort."""
    key, blank = ["s", *SAMPLE], records["value"].isna()
    individuals, mean = surveys.layout == "individuals", surveys.duplicates == "mean"
    if not surveys.layout.endswith("columns"):
        log.mark(records["row"][blank], "kept", "no value, so missing")
    repeated = records.duplicated(key, keep=False)
    if repeated.any() and surveys.duplicates == "error" and not individuals:
        raise UserError(*duplicate_advice(records[repeated], surveys, axes, log))
    rule = "averaged" if mean else "summed"
    log.mark(records["row"][repeated], "combined", f"{rule} with others of its species and survey")
    if samples is None:
        check_effort(records[~blank], log)
    found = records
    if repeated.any():
        by_date = records.groupby([*key, "tick"], sort=False)
        found = (
            by_date["value"].mean()
            if mean and not individuals
            else by_date["value"].sum(skipna=False)
        )
        found = found.to_frame()
        if samples is None:
            found["effort"] = by_date["effort"].mean()
        groups = found.groupby(key, sort=False)
        found = groups.mean() if mean else groups.sum(skipna=False)
        found = found.assign(listed=groups.size(), counted=groups["value"].count()).reset_index()
        if not mean and (repeated & blank).any():
            log.warn(
                f"{log.where(records['row'][repeated & blank])}: a blank is part of a sum, so the "
                "whole sum is missing. Fill it in, remove the row, or set `blank: zero`."
            )
    if samples is None:
        return found
    found = found.drop(columns="effort", errors="ignore").join(samples, on=SAMPLE)
    if mean and surveys.absent_is_zero:
        # Dates on which the species has no row are zeros, and belong in the mean.
        counted, listed = found.get("counted", 1), found.get("listed", 1)
        found["value"] *= counted / (counted + (found["dates"] - listed).clip(lower=0))
    return found
