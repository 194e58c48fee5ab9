"""The columns that identify no record get their roles from what they depend on."""

import numpy as np
import pandas as pd

from recensus.draft.contents import FILE, SHEET
from recensus.draft.design_words import are_periods, names_a_group
from recensus.draft.sketch import (
    COLUMN_ANSWERS,
    EFFORT,
    IGNORED,
    SUBPLOT,
    Option,
    Question,
    Sketch,
    UnknownAnswer,
)
from recensus.draft.steps import Times
from recensus.draft.structure import Level, Structure, split_share
from recensus.draft.vocabulary import BOOKKEEPING, OF_DATES, OF_SPECIES, Hint
from recensus.errors import listing
from recensus.ingest.attributes import lasting_changes
from recensus.ingest.profile import Profile, count

TREATMENTS, BLOCKS, BY, OBSERVATION, BEGAN = (
    ("design", key) for key in ("treatments", "blocks", "by", "observation", "began")
)
MAX_DOSES = 6  # A number with more values measures the plot, unless it is named like a treatment.
# Columns with these headers may be treatments too, but they are offered last.
UNLIKELY = (*BOOKKEEPING, *OF_DATES, *OF_SPECIES, Hint.OBSERVER, Hint.EFFORT, Hint.SUBPLOT)


def choose_design(sketch: Sketch, times: Times) -> None:
    table = sketch.table
    none = np.zeros(table.rows, int)
    step = none
    if sketch.when:
        step = sketch.surveyed[0].snap(times.ticks) if sketch.surveyed else times.ticks
        step = np.where(times.known, step - step[times.known].min(initial=step.max()), 0)
    places = [] if sketch.has_plots_as_headers else sketch.role("site", "plot")
    keys = (sketch.role("species"), places, sketch.role("subplot"))
    species, plot, subplot = (table.grouped(names).astype(int) for names in keys)
    structure = Structure(species, plot, subplot, step, table.grouped(sketch.when))
    others = [name for name in sketch.free() if name not in (SHEET, FILE)]
    sketch.levels = {name: structure.level(table[name]) for name in others}
    others = [name for name in others if name not in (sketch.given.get(IGNORED[0]) or ())]
    if places:
        _choose_treatments(sketch, structure, others)
    _choose_recording(sketch, structure, others)
    if times.precision in "DM" and sketch.surveyed and sketch.when:
        _choose_survey_day(sketch, structure, times)
    for key, level in (("plot_attributes", Level.PLOT), ("species_attributes", Level.SPECIES)):
        names = [
            name
            for name in others
            if sketch.levels[name] is level
            and not table[name].is_numeric
            and _is_label(table[name])
            if table.hint(name) not in BOOKKEEPING and name not in sketch.designed
            if not (level is Level.PLOT and table.hint(name) in OF_SPECIES)
        ]
        if names:
            sketch.set((key,), names, f"each {level.value}")


def _is_label(column: Profile) -> bool:
    """Say whether a column has no cell such as NA, which would become a level of its own."""
    return bool(column.filled.sum() == np.array(column.labels, bool)[column.codes].sum())


def _starts(column: Profile, structure: Structure) -> bool:
    """Say whether some plots enter a level during the study, and stay in it."""
    steps = np.unique(structure.step, return_inverse=True)[1]
    codes = np.full((structure.plot.max() + 1, steps.max() + 1), -1)
    codes[structure.plot, steps] = column.codes
    return bool(
        (codes[structure.plot, steps] == column.codes).all() and lasting_changes(codes).any()
    )


def _groups_plots(sketch: Sketch, structure: Structure, name: str) -> bool:
    column, hint = sketch.table[name], sketch.table.hint(name)
    if "`" in name or column.filled.mean() < (0.5 if hint is Hint.TREATMENT else 0.98):
        return False
    if hint is Hint.TREATMENT:
        is_one = not split_share(column, structure.by(structure.plot, structure.step))
        return is_one and structure.level(column) in (Level.PLOT, Level.VISIT)
    is_place = names_a_group(name) or name in sketch.where
    is_measured = column.is_numeric and column.levels > MAX_DOSES and not is_place
    if is_measured or not 1 < column.levels <= 0.75 * count(structure.plot):
        return False
    level = structure.level(column)
    # What changes between visits and is not taken for a treatment is asked about as a bias.
    may_start = level is Level.VISIT and hint not in UNLIKELY
    return level is Level.PLOT or (may_start and _starts(column, structure))


def _choose_treatments(sketch: Sketch, structure: Structure, others: list[str]) -> None:
    """Sort the columns that group the plots into treatments and blocks."""
    table, plot, when = sketch.table, sketch.role("site", "plot"), sketch.when
    plots = table.count(plot)
    undated = [n for n in sketch.used if table.hint(n) in OF_DATES and n not in when]
    # In a wide table, a dose is listed among the columns that are not data, and may still matter.
    doses = [n for n in sketch.listed(IGNORED) if n in sketch.levels and table[n].is_numeric]
    names = [*others, *sketch.role("plot", "season"), *undated, *doses]
    names = [n for n in names if _groups_plots(sketch, structure, n)]
    names.sort(
        key=lambda n: (
            table.hint(n) in UNLIKELY,
            table.hint(n) is not Hint.TREATMENT,
            not (n in plot and names_a_group(n)),
            table[n].is_numeric,
        )
    )
    names = [n for n in table.distinct([*sketch.role("site"), *names]) if n in names]
    offered, names = names, [n for n in names if table.hint(n) not in UNLIKELY and n not in doses]
    named = [name for name in names if table.hint(name) is Hint.TREATMENT]
    # A column that only spells out the combinations of other treatments adds nothing to them.
    for name in sorted(named, key=lambda name: -table[name].levels):
        if (rest := [x for x in named if x != name]) and table.is_constant(name, rest):
            named = rest

    def within(name: str, arms: list[str]) -> bool:
        """Say whether the groups lie within the arms of some treatment, as its replicates."""
        return any(table.is_constant(arm, [name, *when]) for arm in arms if arm != name)

    unknown = [
        name
        for name in names
        if table.hint(name) is not Hint.TREATMENT and not names_a_group(name)
        if table[name].levels <= plots / 2 and (name == plot[-1] or not within(name, named))
        if not (named and table.is_constant(name, named))
    ]
    # A group that is named like a place becomes a block, but only if there are treatments.
    unlikely = [
        name
        for name in offered
        if name not in names or (names_a_group(name) and not named and name not in sketch.where)
        if table[name].levels <= plots / 2 and not (named and table.is_constant(name, named))
    ]
    if unknown or unlikely or len(named) > 2:
        outer = [n for n in unknown if not any(table.is_constant(x, [n]) for x in {*unknown} - {n})]
        rivals = (unknown + unlikely)[:8]
        choices = [named + outer[:3], *([*named, name] for name in rivals), named]
        options = [
            Option(list(own) or None, f"{table.count(own)} arms" if own else "none")
            for own in dict.fromkeys(map(tuple, choices))
        ]
        shown = "; ".join(f"{name} holds {table[name].samples()}" for name in named + rivals)
        text = f"Which columns say how plots were treated, or are to be compared? {shown}."
        sketch.choose(Question(TREATMENTS, text, options, offered))
    elif named:
        sketch.set(TREATMENTS, named, "what was done to the plots")
    sketch.impose(TREATMENTS, BY)
    arms = sketch.listed(TREATMENTS)

    def size(name: str) -> tuple[bool, int]:
        """Blocks that are numbered afresh in each site lie within it, however few they are."""
        blocks = [x for x in names if table.hint(x) is Hint.BLOCK]
        holds = any(not table.is_constant(block, [name]) for block in blocks)
        return not (holds and table.hint(name) is Hint.SITE), table[name].levels

    # In a split plot, the last label names the whole plot, and only treatments divide it.
    is_split = table.count([name for name in plot if name not in arms]) <= plots / 2
    groups = [
        name
        for name in sorted(names, key=size)
        if arms and name not in sketch.designed and structure.level(table[name]) is Level.PLOT
        if table.hint(name) is not Hint.TREATMENT and not table.is_constant(name, arms)
        # A plot's own label groups nothing if it only counts the plots within a block.
        if name != plot[-1] or table.hint(name) is Hint.BLOCK or (is_split and within(name, arms))
    ]
    blocks = [name for name in groups if names_a_group(name) or within(name, arms)]
    fewest = min((table[arm].levels for arm in arms), default=0)
    blocks = [name for name in blocks if names_a_group(name) or table[name].levels > fewest]
    blocks = [n for i, n in enumerate(blocks) if table.count(blocks[: i + 1]) < plots]
    # A group that holds every arm may be a block, although its header does not say so.
    # So may a plot's number that recurs in every arm.
    if plot[-1] in {*names} - {*groups, *arms} and plot[:-1] and {*plot[:-1]} <= {*arms}:
        groups.append(plot[-1])
    crossed = [n for n in groups if table.count([n, *arms]) == table[n].levels * table.count(arms)]
    if TREATMENTS in sketch.open:
        blocks = [name for name in blocks if name not in unknown]
    elif crossed and not any(map(names_a_group, blocks)):
        choices = [*([name, *blocks] for name in crossed if name not in blocks), blocks]
        options = [Option(x or None, f"{table.count(x)} groups" if x else "none") for x in choices]
        text = "Were the treatments laid out in blocks? If so, which column names them?"
        blocks = sketch.choose(Question(BLOCKS, text, options, groups))
    if blocks and BLOCKS not in sketch.settings:
        sketch.set(BLOCKS, blocks, "groups of plots, the largest first")
    sketch.impose(BLOCKS)
    for name in others if arms and sketch.surveyed else ():
        column = table[name]
        if sketch.levels[name] is Level.SURVEY and column.levels < 5 and are_periods(column.common):
            later = structure.step[column.codes != column.codes[np.argmin(structure.step)]].min()
            assert sketch.surveyed
            grid, steps = sketch.surveyed
            began = grid.labels(np.array([steps.min() + later]))[0]
            sketch.set(BEGAN, str(began), f"the first survey after the change in {name}")
            sketch.add(IGNORED, name)
    sketch.impose(BEGAN)


def _choose_recording(sketch: Sketch, structure: Structure, others: list[str]) -> None:
    """Ask about each column at which `check` would stop, since it could bias a finding."""
    table = sketch.table
    sketch.impose(OBSERVATION)
    arms = [table[name].codes for name in sketch.listed(TREATMENTS)]
    is_tally = sketch.get("layout") == "individuals" or not sketch.when
    cell = structure.by(structure.plot, structure.step)
    for name in others:
        column = table[name]
        if name in (*sketch.designed, *sketch.listed(IGNORED)):
            continue
        options = []
        if sketch.when and (cause := structure.confounder(column, arms)):
            text = f"{name} ({column.samples()}) changes along with {cause}. What is it?"
            if column.is_within(1e-9, np.inf) and not sketch.role("effort"):
                options.append(Option("effort", "values are modelled per unit of it"))
            if (pd.Series(column.codes).groupby(cell).nunique() == 1).all():
                meaning = "it changes what is recorded, as an observer does"
                options.append(Option("observation", meaning))
        elif (
            not is_tally
            and name not in sketch.dismissed
            and not column.is_latin
            and structure.splits_records(column)
        ):
            text = f"{name} ({column.samples()}) tells apart rows that are combined. What is it?"
            options.append(Option("subplot", "it names parts of a plot, each with its own effort"))
        elif sketch.given.get(name) in COLUMN_ANSWERS:
            text, options = "", [Option("observation", "")]
        else:
            continue
        options.append(Option("ignored", "it does not matter"))
        question = Question(("roles", name), text, options)
        # With nobody to answer, the study leaves the column out, and `check` asks about it.
        answer = sketch.answer(question)
        if answer and answer.value not in [option.value for option in options]:
            offered = listing(option.value for option in options)
            raise UnknownAnswer(f"--answer {name}: the answers are {offered}.")
        if answer is None:
            sketch.undecided[name] = text
        else:
            roles = {
                "effort": EFFORT,
                "observation": OBSERVATION,
                "subplot": SUBPLOT,
            }
            sketch.add(roles.get(answer.value, IGNORED), name)
    numbers = [n for n in sketch.listed(OBSERVATION) if n in table.columns and table[n].is_numeric]
    if numbers := [name for name in numbers if table[name].levels > MAX_DOSES]:
        sketch.set(("covariates",), numbers, "numbers for each plot and survey")


def _choose_survey_day(sketch: Sketch, structure: Structure, times: Times) -> None:
    assert sketch.surveyed
    grid = sketch.surveyed[0]
    if grid.unit != "M" or grid.step % 12 or not (drift := structure.drift(times.ticks)):
        return
    options = [Option("true", "yes: model the day's effect"), Option("false", "no: it is harmless")]
    text = f"The day of the survey moves by {abs(drift):.0f} days over the study. Allow for that?"
    answer = sketch.answer(Question(("survey_day",), text, options))
    if answer and str(answer.value).lower() == "true":
        sketch.set(("survey_day",), "true", "the day of the survey drifts")
        sketch.add(OBSERVATION, "survey_day")
    elif answer:
        sketch.add(("confirmed",), "survey date drifts")
