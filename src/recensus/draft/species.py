"""One column names the species, or a genus and an epithet do so together."""

from recensus.draft.sketch import Option, Question, Sketch
from recensus.draft.vocabulary import PLACES, Hint, is_plain
from recensus.ingest.labels import fold

SPECIES = ("columns", "species")
NO_SPECIES = ("na", "n/a", "none", "no species", "nothing", "empty", "null", "0", "-")
SLIPS = 1.1  # A code only renames the species if their pairs are hardly more than either.


def named_species(sketch: Sketch) -> list[str]:
    """List the columns that are headed like species or hold Latin names, the latter first."""
    table = sketch.table
    named = [
        n
        for n in sketch.free(Hint.SPECIES)
        if table[n].levels and (is_plain(n) or table[n].is_latin)
    ]
    # Numbers that code the species fill their column, unlike the counts under `Carex sp. 1`.
    named = [
        name
        for name in named
        if not table[name].is_numeric or (table[name].is_whole and table[name].filled.mean() >= 0.5)
    ]
    named = [name for name in named if table[name].levels > 1] or named
    named += [
        n for n in sketch.free(Hint.NONE) if table[n].is_latin and (named or table[n].levels > 2)
    ]
    return sorted(
        named, key=lambda n: (not table[n].is_latin, table[n].is_numeric, -table[n].filled.sum())
    )


def choose_species(sketch: Sketch) -> None:
    if sketch.get("layout") == "species_in_columns":
        return
    table, named = sketch.table, named_species(sketch)
    names = named or _dividing_visits(sketch)
    # Two words, as in `Palatable algae`, only look Latin if a finer label divides their rows.
    if named and table.hint(named[0]) is Hint.NONE:
        finer = [n for n in _dividing_visits(sketch) if table.is_constant(named[0], [n])]
        names = [
            n for n in finer if not table[n].is_numeric and not table.is_constant(n, named)
        ] + named
    genera = [name for name in sketch.free(Hint.GENUS, Hint.NONE) if table[name].is_genus]
    choices: list[list[str]] = []
    for name in names:
        # An epithet may be shared between genera, so it names a species only with its genus.
        pairs = [[genus, name] for genus in genera if table[name].is_epithet and genus != name]
        pairs = [
            x
            for x in pairs
            if table.hint(x[0]) is Hint.GENUS or not table.is_constant(x[0], [name])
        ]
        for own in pairs if pairs and table.hint(pairs[0][0]) is Hint.GENUS else [*pairs, [name]]:
            if not any(
                table.count(own + x) <= SLIPS * min(table.count(own), table.count(x))
                for x in choices
            ):
                choices.append(own)
    options = [
        Option(
            own if own[1:] else own[0], f"{table.count(own):,} names: {table[own[-1]].samples(3)}"
        )
        for own in choices[:7]
    ]
    if named and len(options) == 1:
        sketch.set(SPECIES, options[0].value)
    elif options:
        if not named:
            # Numbers that still leave several rows for each visit seldom stand for species.
            record = [*sketch.free(*PLACES), *sketch.when, *choices[0]]
            is_unlikely = table[record[-1]].is_numeric and table.repeats(record) > table.rows / 2
            none = Option(None, "none: the table is about one species")
            options.insert(0 if is_unlikely else len(options), none)
        sketch.choose(Question(SPECIES, "Which column names the species?", options))
    sketch.impose(SPECIES)
    sketch.used += named
    if len(sketch.role("species")) == 1:
        _choose_empty_visits(sketch, sketch.role("species")[0])


def _dividing_visits(sketch: Sketch) -> list[str]:
    """List the labels that tell a visit's rows apart, since any of them may be the species."""
    table, places = sketch.table, sketch.free(*PLACES)
    visit = [*places, *sketch.when]
    # What describes the visit, as the weather does, may still differ within a few of them.
    few = 0.1 * min(table.count(visit), table.repeats(visit))
    names = [
        name
        for name in [
            *sketch.free(Hint.SPECIES, Hint.GENUS, Hint.TAXONOMY),
            *sketch.labels(filled=0.5),
        ]
        if (
            not table.is_constant(name, visit)
            and table.count([*visit, name]) - table.count(visit) > few
        )
        or table[name].is_latin
        or not places
        if table[name].levels > 1 and not table.is_constant(name, sketch.when)
    ]
    return sorted(
        names,
        key=lambda n: (not table[n].is_latin, table[n].is_numeric, table.repeats([*visit, n])),
    )


def _choose_empty_visits(sketch: Sketch, name: str) -> None:
    """Ask about labels such as NA, unless the others are Latin names and so show what they mean."""
    column = sketch.table[name]
    empty = [label for label in column.labels if fold(label) in NO_SPECIES]
    if not empty or len(empty) == len(column.labels):
        return
    key, meaning = ("no_species",), "these rows show a visit that found nothing"
    if column.is_latin or not any(fold(label) in ("na", "0") for label in empty):
        sketch.set(key, empty, meaning)
    else:
        options = [Option(empty, meaning), Option([], "it is the code of a species")]
        text = f"Does '{empty[0]}' in {name} mean that nothing was found?"
        sketch.choose(Question(key, text, options))
