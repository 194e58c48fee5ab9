"""The terms that a table's design calls for: its treatment, groups, steps and seasons."""

from typing import NamedTuple

import numpy as np

from recensus.draft.design_words import (
    are_periods,
    histories_differ,
    in_backticks,
    names_a_group,
    season_term,
)
from recensus.draft.reading import Key, Question, Reading, Setting
from recensus.draft.steps import Times
from recensus.draft.vocabulary import Hint, words
from recensus.ingest import profile
from recensus.ingest.attributes import lasting_changes

GROWTH = ("growth",)  # not a key of `surveys`, but the terms of the treatment model
OBSERVATION = ("observation",)  # the terms that every model has
MAX_ARMS = 12
MAX_GROUPS_PER_PLOT = 0.75
MAX_EFFECTS = 300  # The years of more groups would make a fit slow, or too large.
RESERVED = ("plot", "time")  # A group effect cannot have these names.


class Term(NamedTuple):
    text: str
    meaning: str
    columns: tuple[str, ...] = ()  # the plot attributes that it needs
    is_treatment: bool = False


def choose_terms(reading: Reading, times: Times) -> None:
    if reading.surveyed and (season := season_term(*reading.surveyed)):
        meaning = "a yearly cycle in what is recorded, which is not growth"
        reading.set(OBSERVATION, [Term(season, meaning)])
    table, plot = reading.table, reading.role("site", "plot")
    names = [name for name in reading.get("plot_attributes") or () if "`" not in name]
    lasting = [name for name in names if table.is_constant(name, plot)]
    starting = [name for name in names if name not in lasting and _starts(reading, name, times)]
    periods = [name for name in starting if are_periods(table[name].common)]
    arms = [
        n for n in names if n in lasting + starting and n not in periods and _is_arm(reading, n)
    ]
    if not arms:
        return
    # Of columns with no telling header, one whose levels lie within another's names the groups.
    arm = min(
        arms,
        key=lambda name: (
            table.hint(name) is not Hint.TREATMENT,
            any(
                table[n].levels < table[name].levels and table.is_constant(n, [name]) for n in arms
            ),
        ),
    )
    text = in_backticks(arm)
    terms = [Term(text, "a growth rate for each arm", (arm,), is_treatment=True)]
    if arm in starting:
        terms.append(Term(f"change({text})", "the one-off change when it starts", (arm,)))
    elif periods:
        step = f"{text} * change({in_backticks(periods[0])})"
        terms.append(Term(step, "each arm's one-off change at the impact", (arm, periods[0])))
    groups = [name for name in lasting if name != arm and words(name) not in RESERVED]
    reading.set(GROWTH, terms + _group_terms(reading, arm, groups, has_step=len(terms) > 1))


def _starts(reading: Reading, name: str, times: Times) -> bool:
    """Say whether plots enter a level during the study, and stay, with time to grow in each."""
    table, known = reading.table, times.known
    plots = table.grouped(reading.role("site", "plot"))[known]
    dates = np.unique(times.ticks[known], return_inverse=True)[1]
    codes = np.full((plots.max(initial=0) + 1, dates.max(initial=0) + 1), -1, np.int32)
    codes[plots, dates] = table[name].codes[known]
    before_last = (codes >= 0) & ((codes >= 0)[:, ::-1].cumsum(axis=1)[:, ::-1] > 1)
    return bool(lasting_changes(codes).any()) and len(set(codes[before_last])) == table[name].levels


def _is_arm(reading: Reading, name: str) -> bool:
    """A treatment has a few levels, each on several plots, and differs within every site."""
    table, site = reading.table, reading.role("site")
    column, plots = table[name], table.count(reading.role("site", "plot"))
    if names_a_group(name) or column.levels > min(plots / 2, MAX_ARMS) or not column.filled.all():
        return False
    within_sites = table.count([*site, name]) >= 2 * table.count(site)
    return within_sites and (not reading.when or not table.is_constant(name, reading.when))


def _group_terms(reading: Reading, arm: str, names: list[str], has_step: bool) -> list[Term]:
    """Give an effect to the largest groups that share an arm, and to each named block."""
    table, site = reading.table, reading.role("site")
    most = MAX_GROUPS_PER_PLOT * table.count(reading.role("site", "plot"))
    names = [
        name
        for name in sorted(names, key=lambda n: (table.count([*site, n]), not names_a_group(n)))
        if table[name].filled.all()
        and table.hint(name) is not Hint.TREATMENT
        and 2 * table.count(site) <= table.count([*site, name]) <= most
    ]
    terms: list[Term] = []
    units: list[str] = []
    for name in table.distinct(names):
        group = in_backticks(name)
        if not table.is_constant(arm, [*site, name, *reading.when]):
            if names_a_group(name):
                terms.append(Term(f"(1 | {group})", f"a growth rate for each {name}", (name,)))
            continue
        steps = reading.steps if reading.when else np.zeros(table.rows, int)
        is_relabelling = not names_a_group(name) and histories_differ(
            table[name].codes.astype(int), steps, table[arm].codes
        )
        if is_relabelling or any(table.is_constant(unit, [*site, name]) for unit in units):
            continue
        units.append(name)
        meaning = f"{arm} is given to a whole {name}, so these are its replicates, not the plots"
        terms.append(Term(f"(1 | {group})", meaning, (name,)))
        if has_step and table[name].levels * profile.count(reading.steps) <= MAX_EFFECTS:
            meaning = f"a step is judged against the good and bad years of each {name}"
            terms.append(Term(f"(1 | {group}:time)", meaning, (name,)))
    return terms


def keep_supported(entries: dict[Key, Setting | Question]) -> None:
    """Remove the terms whose columns the draft does not list, and a model with no treatment."""
    growth, listed = entries.pop(GROWTH, None), entries.get(("plot_attributes",))
    if isinstance(growth, Setting) and isinstance(listed, Setting):
        terms = [term for term in growth.value if set(term.columns) <= set(listed.value)]
        if any(term.is_treatment for term in terms):
            entries[GROWTH] = Setting(terms)
