"""Which column, or pair of columns, names the species."""

import re

from recensus.draft.labelling import label_columns
from recensus.draft.reading import Option, Question, Reading
from recensus.draft.vocabulary import Hint, is_plain, words
from recensus.ingest.labels import fold

SPECIES = ("columns", "species")
CODE = re.compile(r"(id |code )?\w+( (id|code|key|no|nr|number))?")
ONE_SPECIES = "none: the table is about one species"
NO_SPECIES = ("na", "n/a", "none", "no species", "nothing", "empty", "null", "0", "-")


def named_species(reading: Reading) -> list[str]:
    """List the columns that are headed like species or hold Latin names, the latter first."""
    table = reading.table
    named = [name for name in reading.free(Hint.SPECIES) if table[name].levels]
    # Numbers are species only under a header that says no more than that, unlike `Species total`.
    named = [
        name
        for name in named
        if not table[name].is_numeric or (table[name].is_whole and CODE.fullmatch(words(name)))
    ]
    named = [name for name in named if is_plain(name) or table[name].is_latin] or named
    named = [name for name in named if table[name].levels > 1] or named
    latin = [
        name
        for name in reading.free(Hint.NONE)
        if table[name].is_latin and (named or table[name].levels > 2)
    ]
    return sorted(
        named + latin,
        key=lambda n: (not table[n].is_latin, table[n].is_numeric, -table[n].filled.sum()),
    )


def choose_species(reading: Reading) -> None:
    if reading.get("layout") == "species_in_columns":
        return
    table, named = reading.table, named_species(reading)
    genera = [name for name in reading.free(Hint.GENUS, Hint.NONE) if table[name].is_genus]
    options = []
    for name in _rivals(reading, named):
        # An epithet may be shared between genera, so it names a species only with its genus.
        pairs = [
            [genus, name]
            for genus in genera
            if table[name].is_epithet
            and (table.hint(genus) is Hint.GENUS or not table.is_constant(genus, [name]))
        ]
        if any(
            table.count([*pair, whole]) == table.count([whole])
            for pair in pairs
            for whole in named
            if table[whole].is_latin
        ):
            continue
        options += [Option(pair, _pair_samples(reading, pair)) for pair in pairs]
        if not any(table.hint(genus) is Hint.GENUS for genus, _ in pairs):
            meaning = f"{table[name].levels:,} names: {table[name].samples(3)}"
            options.append(Option(name, meaning, bool(table[name].filled.mean() > 0.5)))
    if options and not any(is_plain(name) or table[name].is_latin for name in named):
        others = [n for n in label_columns(reading, complete=False) if not table[n].is_numeric]
        options += [*map(reading.offer, others[:4]), Option(None, ONE_SPECIES, likely=False)]
    if len(options) == 1:
        reading.set(SPECIES, options[0].value)
    elif options:
        reading.choose(Question(SPECIES, "Which column names the species?", options))
    else:
        _choose_unnamed(reading, genera)
    reading.used += [name for name in named if name in reading.free()]
    _choose_empty_visits(reading)


def _rivals(reading: Reading, named: list[str]) -> list[str]:
    """A name and its code are no rivals, but two columns of Latin names that disagree are."""
    table = reading.table
    distinct = table.distinct(named)

    def epithets(name: str) -> set[tuple[str, ...]]:
        return {tuple(words(label).split()[:2]) for label in table[name].common}

    def renames(name: str) -> bool:
        first = epithets(named[0])
        return table[name].is_latin and len(first) / 2 < len(first & epithets(name)) < len(first)

    return [name for name in named if name in distinct or renames(name)]


def _pair_samples(reading: Reading, pair: list[str]) -> str:
    first = " ".join(reading.table[n].labels[reading.table[n].codes[0]] for n in pair)
    return f"{reading.table.count(pair):,} names, such as {first}"


def _choose_unnamed(reading: Reading, genera: list[str]) -> None:
    """Without a telling header, any column that tells a visit's rows apart may be the species."""
    table = reading.table
    places = reading.free(Hint.PLOT, Hint.SITE, Hint.SUBPLOT, Hint.BLOCK)
    visit = [*places, *reading.when]
    names = [*reading.free(Hint.GENUS, Hint.TAXONOMY), *label_columns(reading, complete=False)]
    names = [
        name
        for name in names
        if table[name].levels > 1
        and (not table.is_constant(name, visit) or table[name].is_latin or not places)
        and not table.is_constant(name, reading.when)
    ]
    if not names:
        return
    names.sort(
        key=lambda n: (not table[n].is_latin, table[n].is_numeric, table.repeats([*visit, n]))
    )
    fewest = min(
        table.repeats([*visit, n])
        for n in names
        if table[n].is_numeric == table[names[0]].is_numeric
    )
    options = [
        reading.offer(name)._replace(
            likely=not table[name].is_numeric or table[names[0]].is_numeric
        )
        for name in names[:6]
    ]
    pairs = [[g, e] for g in genera for e in names if table[e].is_epithet and e != g]
    options += [Option(pair, _pair_samples(reading, pair)) for pair in pairs[:2]]
    needed = (
        bool(places) and not fewest and table.repeats(visit) > 0 and not table[names[0]].is_numeric
    )
    options.append(Option(None, ONE_SPECIES, likely=not needed))
    reading.choose(Question(SPECIES, "Which column names the species?", options))


def _choose_empty_visits(reading: Reading) -> None:
    """Ask about labels such as NA, unless the others are Latin names and so show what they mean."""
    if len(reading.role("species")) != 1:
        return
    name = reading.role("species")[0]
    column = reading.table[name]
    empty = [label for label in column.labels if fold(label) in NO_SPECIES]
    if not empty or len(empty) == len(column.labels):
        return
    key, meaning = ("no_species",), "these rows show a visit that found nothing"
    if column.is_latin or not any(fold(label) in ("na", "0") for label in empty):
        reading.set(key, empty, meaning)
    else:
        options = [Option(empty, meaning), Option([], "it is the code of a species")]
        text = f"Does '{empty[0]}' in {name} mean that nothing was found?"
        reading.choose(Question(key, text, options))
