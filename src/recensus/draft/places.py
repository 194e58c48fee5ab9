"""Which columns identify the plots, the sites around them and the subplots within them."""

from itertools import combinations

from recensus.draft.labelling import label_columns, recurrence
from recensus.draft.reading import Option, Question, Reading
from recensus.draft.statuses import counts_the_living
from recensus.draft.vocabulary import Hint, is_plain, words
from recensus.errors import listing
from recensus.ingest import profile
from recensus.ingest.labels import fold

SITE, PLOT, SUBPLOT = (("columns", role) for role in ("site", "plot", "subplot"))
FEW_SITES = 6  # Each site is fitted on its own, which is seldom meant where there are many.
FLAGS = {"true", "false", "yes", "no", "y", "n", "t", "f", "0", "1"}
ONE_PLACE = Option(None, "none: all rows are from one place", likely=False)
WHICH_PLOT = "What identifies a plot, the unit that is followed from survey to survey?"


def _named(reading: Reading, *hints: Hint) -> list[str]:
    """List the columns with these hints that tell places apart, the plainest header first."""
    table = reading.table
    names = [
        name
        for name in reading.free(*hints)
        if table[name].levels > 1
        and table[name].filled.mean() > 0.5
        and (is_plain(name) or not _is_flag(reading, name))
    ]
    # A label that never comes back in another year names a visit, and not a place.
    names = [name for name in names if not _is_for_one_year(reading, name)] or names
    names.sort(key=lambda n: (not is_plain(n), not {"plot", "site"} & {*words(n).split()}))
    return table.distinct(names)


def _is_flag(reading: Reading, name: str) -> bool:
    """Say whether a column answers yes or no about a place, as `in plot` does."""
    labels = set(map(fold, reading.table[name].common))
    return labels <= FLAGS and reading.table.hint(name) is not Hint.TREATMENT


def _single(reading: Reading, hint: Hint) -> list[str]:
    """List the columns that plainly name such a place, and have the same one in every row."""
    table = reading.table
    return [
        name
        for name in reading.free(hint)
        if is_plain(name) and table[name].levels == len(table[name].labels) == 1
    ]


def _is_surely_a_plot(reading: Reading, name: str) -> bool:
    """Say whether the header names a plot, and its labels come back at another date."""
    table, when = reading.table, reading.when
    if not is_plain(name):
        return False
    if not when or table.count(when) == 1:
        return True
    if table[name].is_numeric and not table[name].is_whole and recurrence(reading, name) < 0.6:
        return False
    return table.count([name, *when]) > table.count([name])


def _is_for_one_year(reading: Reading, name: str) -> bool:
    years = profile.count(reading.years)
    return years > 2 and recurrence(reading, name) * years < 1.001


def choose_places(reading: Reading) -> None:
    if reading.has_plots_as_headers:
        _choose_site_of_columns(reading)
        return
    table = reading.table
    plots = _named(reading, Hint.PLOT)
    quadrats = _named(reading, Hint.SUBPLOT)
    single = _single(reading, Hint.PLOT)
    if not plots and not quadrats:
        single += _single(reading, Hint.SUBPLOT)
    outranked = plots and is_plain(plots[0]) and "plot" in words(plots[0])
    if single and not outranked and not _named(reading, Hint.SITE):
        _choose_beside_single(reading, single[0])
    elif plots:
        _choose_around(reading, plots[0], sure=_is_surely_a_plot(reading, plots[0]))
    elif quadrats:
        alone = not _named(reading, Hint.SITE, Hint.BLOCK) and not label_columns(reading)
        _choose_around(reading, quadrats[0], sure=alone and _is_surely_a_plot(reading, quadrats[0]))
    elif (
        not any(table[n].levels for n in reading.free(Hint.PLOT))
        or table.repeats(reading.record)
        or _named(reading, Hint.SITE)
    ):
        _choose_unnamed(reading)
    # The one plot or site of a table keeps its name.
    for key, hint in ((PLOT, Hint.PLOT), (SITE, Hint.SITE)):
        single = [n for n in reading.free(hint) if table[n].levels == len(table[n].labels) == 1]
        if single and key not in reading.settings and key[1] in words(single[0]).split():
            reading.set(key, single[0])


def _choose_beside_single(reading: Reading, plot: str) -> None:
    """The table has one plot, unless its user follows the smaller places that it names."""
    rivals = _named(reading, Hint.PLOT, Hint.BLOCK, Hint.SUBPLOT)
    treatments = _named(reading, Hint.TREATMENT)
    rivals += [name for name in treatments if not reading.table.is_constant(name, reading.when)]
    rivals += _dividing(reading, [plot])
    if not rivals:
        reading.set(PLOT, plot)
        return
    options = [_option(reading, [name]) for name in [plot, *rivals[:4]]]
    if len(rivals) > 1 and reading.table.count(rivals[:2]) > reading.table.count(rivals[:1]):
        options.append(_option(reading, rivals[:2]))
    reading.choose(Question(PLOT, WHICH_PLOT, [*options, ONE_PLACE]))


def _choose_site_of_columns(reading: Reading) -> None:
    """The header gives the plots, so a column of places can only be the site that holds them."""
    names = _named(reading, Hint.SITE, Hint.BLOCK, Hint.PLOT)
    if reading.table.repeats([*reading.record, *names]):
        names += [name for name in label_columns(reading) if not reading.table[name].is_numeric]
    if len(names) == 1 and reading.table.hint(names[0]) is Hint.SITE:
        reading.set(SITE, names[0], "each site is fitted on its own")
    elif names:
        options = [Option(names, "these together")] if len(names) > 1 else []
        options += [*map(reading.offer, names), Option(None, "none")]
        reading.choose(Question(SITE, "Within what are the plots of the header numbered?", options))


def _option(reading: Reading, names: list[str], meaning: str = "") -> Option:
    table = reading.table
    described = "1 plot" if table.count(names) == 1 else f"{table.count(names):,} plots"
    if len(names) == 1:
        return Option(names[0], f"{described}: {table[names[0]].samples()}{meaning}")
    return Option(names, f"{described}, one for each combination{meaning}")


def _choose_around(reading: Reading, plot: str, sure: bool) -> None:
    """Settle on a column headed like plots, unless other places reuse its labels or hold it."""
    table = reading.table
    sites = [n for n in _named(reading, Hint.SITE) if not table.are_equivalent(n, plot)]
    outer: list[str] = []
    for name in [*sites, *_named(reading, Hint.PLOT, Hint.BLOCK)]:
        if name != plot and not table.is_constant(name, [*outer, plot]):
            outer.append(name)
    # A treatment that differs within one visit marks separate plots, and not a change over time.
    for name in _named(reading, Hint.TREATMENT, Hint.SETTING):
        if (
            not table[name].is_numeric or table.hint(name) is Hint.TREATMENT
        ) and not table.is_constant(name, [*outer, plot, *reading.when]):
            outer.append(name)
    unnamed = _dividing(reading, [*outer, plot])
    # A region or reserve that only holds plots is an attribute of them.
    sites = [name for name in sites if name in outer or "site" in words(name)]
    site = next((name for name in sites if name in outer), sites[0] if sites else None)
    few = site is not None and (
        table[site].levels <= FEW_SITES and table.count([site, plot]) >= 2 * table[site].levels
    )
    if sure and not unnamed and (not outer or (outer == [site] and few)):
        reading.set(PLOT, plot)
    else:
        options = [_option(reading, [*outer, plot])] if outer else []
        options += [_option(reading, [*outer, name, plot]) for name in unnamed[:3]]
        if len(outer) > 1:
            options += [_option(reading, [name, plot])._replace(likely=False) for name in outer]
        elif outer == [site]:
            count = f"{table[outer[0]].levels:,} values of {site}"
            options.append(Option(plot, f"numbered within the {count}, each fitted on its own"))
        if not outer:
            options.insert(0, _option(reading, [plot]))
        elif outer != [site]:
            options.append(_option(reading, [plot])._replace(likely=False))
        coarser = list(dict.fromkeys([*outer, *sites, *unnamed[:3]]))
        if not sure:
            holding = [name for name in label_columns(reading) if table.is_constant(name, [plot])]
            coarser += [name for name in holding[:3] if name not in coarser]
        options += [
            _option(reading, [name], f", with {plot} as their parts")._replace(likely=not sure)
            for name in coarser
        ]
        if not is_plain(plot):
            offered = [option.value for option in options]
            rivals = [*_named(reading, Hint.SUBPLOT), *_labels_of_places(reading)]
            options += [_option(reading, [name]) for name in rivals[:3] if name not in offered]
        reading.choose(Question(PLOT, WHICH_PLOT, [*options, ONE_PLACE]))
    chosen = reading.role("plot")
    if site is None or site in chosen or plot not in chosen or len(outer) > 1:
        return
    if site in outer or few:
        reading.set(SITE, site, "each site is fitted on its own")
    else:
        options = [
            Option(None, "no: all plots are fitted together"),
            Option(site, f"yes: {table[site].levels:,} fits for each species"),
        ]
        text = f"Is each {site} ({table[site].samples()}) to be fitted on its own?"
        reading.choose(Question(SITE, text, options))


def _labels_of_places(reading: Reading) -> list[str]:
    """A label that only one of the dated records has names the record, and not its place."""
    names = label_columns(reading)
    if not reading.when or reading.is_wide:
        return names
    return [name for name in names if reading.table.repeats([name])]


def _dividing(reading: Reading, plot: list[str]) -> list[str]:
    """List the columns with unknown headers that may divide these plots into several.

    One sign is that a visit has several rows for a species. Another is that a plot has several
    dates in a year, but only one for each label of the column.
    """
    table, when = reading.table, reading.when
    record = [*plot, *reading.role("species"), *when]
    parts = reading.free(Hint.SUBPLOT)
    repeated = table.repeats([*record, *parts]) > 0.05 * table.rows

    def per_year(names: list[str]) -> int:
        return profile.count(profile.groups([table.grouped(names), reading.years], table.rows))

    found = []
    for name in _labels_of_places(reading):
        if table.is_constant(name, plot) or recurrence(reading, name) < 0.5:
            continue
        if table.is_constant(name, [*plot, *when]):
            visits = table.count([*plot, *when])
            if visits > 1.2 * per_year(plot) and visits < 1.2 * per_year([*plot, name]):
                found.append(name)
        elif (
            repeated
            and table[name].counts.max() <= 0.75 * table.rows
            and not (reading.role("species") and table.is_constant(name, reading.role("species")))
        ):
            found.append(name)
    return found


def _choose_unnamed(reading: Reading) -> None:
    """No header says plot, so offer the sites, any other labels, and their combinations."""
    table = reading.table
    sites = _named(reading, Hint.SITE)
    named = sites + _named(reading, Hint.BLOCK)
    record = table.grouped(reading.role("species"))
    crowded = profile.repeats(profile.groups([record, reading.years], table.rows)) > 0
    unnamed = [
        name
        for name in _labels_of_places(reading)
        if (crowded or not table[name].is_numeric)
        and not (reading.when and profile.is_constant_within(table[name], reading.years))
    ]
    if crowded:
        settings = _named(reading, Hint.TREATMENT, Hint.SETTING, Hint.EVENT, Hint.TAG)
        unnamed += [
            name
            for name in settings
            if table[name].filled.all()
            and table.repeats([name])
            and (not table[name].is_numeric or table.hint(name) is not Hint.SETTING)
            and recurrence(reading, name) >= 0.3
        ]
        # Fixed positions, such as distances from an edge, come back at every survey.
        unnamed += [
            name
            for name in _named(reading, Hint.MEASUREMENT)
            if table[name].levels <= table.rows / 3 and recurrence(reading, name) >= 0.9
        ]
    if named and table.repeats([*reading.record, *named]) <= 0.05 * table.rows:
        unnamed = _dividing(reading, named)
    pool = table.distinct(named + unnamed)[:6]
    choices = [[name] for name in pool]
    for size in (2, 3):
        choices += [
            list(names)
            for names in combinations(pool[:5], size)
            if all(table.count(names) > table.count(rest) for rest in combinations(names, size - 1))
        ]
    coordinates = [n for n in reading.free(Hint.COORDINATE) if table[n].levels > 1]
    if len(coordinates) == 2 and crowded:
        choices.append(coordinates)
    if not choices:
        return

    def fit(names: list[str]) -> tuple[bool, bool, int]:
        repeated = table.repeats([*reading.record, *names]) > 0.05 * table.rows
        return not set(names) <= set(named), repeated, len(names)

    choices.sort(key=fit)
    singles = [names for names in choices if len(names) == 1]
    choices = [names for names in choices if names in singles or names in choices[:6]]
    fewest = min(table.repeats([*reading.record, *names]) for names in choices)
    options = [
        _option(reading, names)._replace(
            likely=table.repeats([*reading.record, *names]) <= fewest + 0.05 * table.rows
            or names == sites[:1]
        )
        for names in choices
    ]
    if sites:
        alone = f"each {sites[0]} is fitted on its own, as a single series"
        options.append(
            Option(None, f"none: {alone} ({table[sites[0]].levels:,} fits a species)", False)
        )
    else:
        options.append(ONE_PLACE._replace(likely=not crowded))
    if reading.choose(Question(PLOT, WHICH_PLOT, options)) is None and sites:
        reading.set(SITE, sites[0], "each site is fitted on its own")


def choose_subplot(reading: Reading) -> None:
    """Look for what tells apart the rows of one species at one visit. Counted rows need nothing."""
    table, record = reading.table, reading.record
    repeats = table.repeats(record)
    events, visit = reading.get("events"), [*reading.where, *reading.when]
    if (
        events
        and reading.get("layout") != "individuals"
        and table.count([*visit, events["key"]]) > table.count(visit)
    ):
        reading.set(SUBPLOT, events["key"], "the events of one date are samples of the plot")
        return
    counted = reading.get("layout") == "individuals" or counts_the_living(reading)
    if counted or reading.has_plots_as_headers or not repeats:
        return
    named = [
        n for n in _named(reading, Hint.SUBPLOT, Hint.PLOT, Hint.BLOCK) if table[n].filled.all()
    ]
    others = [*_named(reading, Hint.SITE, Hint.EVENT), *_labels_of_places(reading)]
    others = [name for name in others if table[name].filled.all()]
    choices = [[name] for name in named + others] + ([named] if len(named) > 1 else [])
    choices = [names for names in choices if table.repeats([*record, *names]) <= repeats / 2]
    if not choices:
        return
    meaning = "subplots are combined into their plot"
    if named and choices[0] == named and table.hint(named[0]) in (Hint.SUBPLOT, Hint.PLOT):
        reading.set(SUBPLOT, named[0] if len(named) == 1 else named, meaning)
        return
    options = [
        reading.offer(names[0]) if len(names) == 1 else Option(names, f"{listing(names)} together")
        for names in choices[:5]
    ]
    options.append(Option(None, "none: the plots have no parts"))
    text = (
        "A species has several rows at one visit. Does a column name the plot's quadrats or traps?"
    )
    reading.choose(Question(SUBPLOT, text, options))
