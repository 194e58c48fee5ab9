"""The audit accounts for every column of a study, and stops at whatever could bias a finding.

A table may be read just as its study asks, and still not as its author meant.
"""

from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
import pandas as pd

from recensus.config.responses import Response
from recensus.config.surveys import Surveys
from recensus.draft import signs
from recensus.draft.design_words import in_backticks, names_a_group
from recensus.draft.spelling import flow
from recensus.draft.structure import Level, split_share
from recensus.draft.unmentioned import Unmentioned
from recensus.draft.vocabulary import PLACES, Hint, hint_of
from recensus.errors import Problems, listing
from recensus.ingest.clean import Cleaned, clean
from recensus.ingest.dates import NORTHERN, parse_dates
from recensus.ingest.doubts import Sign, raise_sign, stop_unless_confirmed
from recensus.ingest.log import Log
from recensus.ingest.profile import Profile
from recensus.store.netcdf import Groups

MIN_AT_CAP = 8  # values
MIN_FINDS = 8  # A species with fewer records may come or go by chance.


def audited(
    root: Path,
    surveys: Surveys,
    log: Log | None = None,
    responses: Mapping[str, Response] | None = None,
) -> Groups:
    """Clean the surveys, and raise UserError if the audit finds a reason to stop."""
    return clean(root, surveys, log, _audit, responses)


def _audit(cleaned: Cleaned) -> None:
    surveys, log, problems = cleaned.surveys, cleaned.log, Problems()
    records = Unmentioned(cleaned.records, cleaned)
    for entry, check in signs.CHECKS.items():
        for sign in check(records):
            with problems.gather():
                raise_sign(sign, entry, surveys, log)
    for sign in _pooled_places(records):
        with problems.gather():
            raise_sign(sign, "plots are pooled", surveys, log)
    problems.stop_if_any()  # A misread table would raise all sorts of other doubts.
    visits = records if cleaned.visits is None else Unmentioned(cleaned.visits, cleaned)
    biasing = dict([*_confounders(records), *_confounders(visits), *_summed_groups(records)])
    ignored = flow([*surveys.ignore_columns, *biasing])
    for name, text in biasing.items():
        problems.add(
            f"{listing(surveys.file)}: the study does not mention the column '{name}', {text} If "
            f"it does not matter, write `ignore_columns: {ignored}` under `surveys`."
        )
    for entry, text in [*_drift(visits), *_successions(cleaned), *_cap(cleaned)]:
        with problems.gather():
            stop_unless_confirmed(f"{listing(surveys.file)}: {text}", entry, surveys, log)
    problems.stop_if_any()
    for column in records.columns:
        if hint_of(column.name) is Hint.TREATMENT and records.level(column) is Level.PLOT:
            log.warn(
                f"The column '{column.name}' ({column.samples()}) is named like a treatment, but "
                "the study does not use it. List it under `design.treatments` or `ignore_columns`."
            )


def _confounders(table: Unmentioned) -> Iterator[tuple[str, str]]:
    """Find the columns that change between visits along with time or treatment."""
    cells = table.rows["p"].to_numpy(), table.rows["step"].to_numpy()
    arms = [
        pd.factorize(labels[cells])[0]
        for name, labels in table.cleaned.attributes.items()
        if not names_a_group(name) and 1 < len(np.unique(labels)) <= len(labels) / 2
    ]
    for column in table.columns:
        if not (cause := table.structure.confounder(column, arms)):
            continue
        name = flow(column.name)
        text = f"which changes along with {cause} ({column.samples()}). Its effect would pass for "
        text += "a change in abundance. "
        if column.is_within(0, np.inf) and not table.role("effort"):
            text += f"If it is the effort, add `effort: {name}` to `columns`. "
        if table.rows is table.cleaned.visits and table.surveys.visits:
            yield column.name, text.rstrip()
            continue
        key = "covariates" if column.is_numeric else "plot_attributes"
        text += (
            f"If it changes what is recorded, add `observation: [{name}]` to `design`, or "
            f"`treatments: [{name}]` if it was done to the plots. A study with no `design` takes "
            f"`{key}: [{name}]` under `surveys`, and "
            f"`observation: {flow('~ ' + in_backticks(column.name))}` in each model."
        )
        yield column.name, text


def _summed_groups(table: Unmentioned) -> Iterator[tuple[str, str]]:
    """Find the columns that tell apart values which are added or averaged."""
    surveys = table.surveys
    is_tally = surveys.layout == "individuals" or surveys.wide == "time" or surveys.alive
    for column in [] if is_tally else table.columns:
        is_place = hint_of(column.name) in PLACES
        if column.is_latin or (is_place and "plots are pooled" in surveys.confirmed):
            continue
        if table.structure.splits_records(column):
            name, first = flow(column.name), flow(next(iter(column.common)))
            yield (
                column.name,
                f"which tells apart rows that are combined ({column.samples()}). Under `columns`, "
                f"write `{table.with_part('plot', column)}` if these are different plots, or "
                f"`{table.with_part('subplot', column)}` if they are parts of a plot. To follow "
                f"only one of them, write `keep: {{{name}: [{first}]}}`.",
            )


def _pooled_places(table: Unmentioned) -> Iterator[Sign]:
    """Find the finest column of places whose rows are read as one plot."""
    structure = table.structure
    for column in sorted(table.columns, key=lambda column: -column.levels):
        hint = hint_of(column.name)
        if hint not in (Hint.SITE, Hint.BLOCK, Hint.PLOT, Hint.TREATMENT) or column.is_row_number:
            continue
        share = split_share(column, structure.plot)
        at_once = split_share(column, structure.by(structure.plot, structure.step)) >= 0.2
        if column.filled.mean() >= 0.8 and share >= 0.2 and (at_once or hint is not Hint.TREATMENT):
            yield Sign(
                f"{share:.0%} of the plots hold rows with different values in the unused column "
                f"'{column.name}' ({column.samples()}). If these are different plots, set "
                f"`{table.with_part('plot', column)}` under `columns`. If they are parts of a "
                f"plot, set `{table.with_part('subplot', column)}`. {signs.unless_ignored(column)}",
                at_once and hint is not Hint.PLOT,
            )
            return


def _drift(table: Unmentioned) -> Iterator[tuple[str, str]]:
    """Find a yearly survey whose day moves through the season, by its date or an unused one."""
    grid, rows = table.cleaned.axes.grid, table.rows
    if grid.unit != "M" or grid.step % 12 or table.surveys.survey_day:
        return
    fix, days = "", rows["tick"].to_numpy()
    if not rows["precision"].isin(["D", "M"]).all():
        dated = [x for x in table.columns if x.is_date and hint_of(x.name) is not Hint.STAMP]
        days = np.zeros(len(rows), int)
        for column in dated[:1]:
            days, fix = _days(column), f"`time: {flow(column.name)}` in place of the year, "
    if drift := table.structure.drift(days):
        yield (
            "survey date drifts",
            f"the surveys come about {abs(drift):.0f} days {'later' if drift > 0 else 'earlier'} "
            "in the year at the end of the study than at its start, so a species' season would "
            f"pass for a trend. To allow for that, write {fix}`survey_day: true` under `surveys`, "
            "and `observation: [survey_day]` under `design`, or with no `design` "
            '`observation: "~ survey_day"` in each model.',
        )


def _days(column: Profile) -> np.ndarray:
    """Give each row's day since 1970. A cell that is no date takes that of the commonest."""
    orders = ("day_first", "month_first")
    dates = max((parse_dates(list(column.common), x, NORTHERN)[0] for x in orders), key=len)
    usual = next((date.tick for date in dates.values()), 0)
    return np.array([dates[x].tick if x in dates else usual for x in column.labels])[column.codes]


def _successions(cleaned: Cleaned) -> Iterator[tuple[str, str]]:
    """Find a species that ends just as another begins, in the same plots and at like amounts."""
    records, names = cleaned.records, cleaned.axes.species
    found = records[records["value"] > 0].groupby(["s", "p", "step"], as_index=False)["value"].sum()
    found["step"] = np.unique(found["step"], return_inverse=True)[1]
    spans = found.groupby("s").agg(
        first=("step", "min"), last=("step", "max"), finds=("p", "size"),
        plots=("p", "nunique"), amount=("value", "median"),
    )  # fmt: skip
    surveys = spans["last"] - spans["first"] + 1
    is_regular = (surveys > 1) & (spans["finds"] >= 0.6 * surveys * spans["plots"])
    spans = spans[is_regular & (spans["finds"] >= MIN_FINDS)].reset_index()
    plots = found[found["s"].isin(spans["s"])].groupby("s")["p"].agg(set)
    pairs = spans.assign(first=spans["last"] + 1).merge(spans, on="first")
    pairs = pairs[np.abs(np.log(pairs["amount_x"] / pairs["amount_y"])) < np.log(2.5)]
    likely = [
        (names[old], names[new])
        for old, new in zip(pairs["s_x"], pairs["s_y"], strict=True)
        if len(plots[old] & plots[new]) >= 0.7 * len(plots[old] | plots[new])
    ]
    # Of several newcomers, the one that is spelt most like the old name comes last, and is kept.
    synonyms = dict(sorted(likely, key=lambda pair: SequenceMatcher(None, *pair).ratio()))
    if synonyms:
        yield (
            f"{', '.join(synonyms)} ended",
            f"{listing(f'{old} ends just as {new} begins' for old, new in synonyms.items())}, in "
            "the same plots. If a name was changed, one would seem to die out and the other to "
            f"arrive. To merge them, write `synonyms: {flow(synonyms)}`.",
        )


def _cap(cleaned: Cleaned) -> Iterator[tuple[str, str]]:
    """Find counts that pile up at their largest value."""
    surveys, records = cleaned.surveys, cleaned.records
    values, times = np.unique(records["value"][records["value"] > 0], return_counts=True)
    is_known = surveys.cap or records["at_least"].any()
    if is_known or surveys.measure not in (None, "count") or len(values) < 4:
        return
    top = values[-1]
    # Cover ends at 100, hits end at the number of points, and classes end at 10 or below.
    is_full = "effort" in records and (records["effort"][records["value"] == top] == top).all()
    if (values % 1).any() or top <= 10 or is_full or (top == 100 and not surveys.measure):
        return
    if times[-1] >= max(MIN_AT_CAP, 0.02 * times.sum(), 3 * times[-4:-1].max()):
        yield (
            f"counts end at {top:.0f}",
            f"{times[-1]:,} counts are exactly {top:.0f}, and none is higher. If counting stopped "
            f"there, trends would be too flat. To fit them as 'at least {top:.0f}', write "
            f"`cap: {top:.0f}` under `surveys`.",
        )
