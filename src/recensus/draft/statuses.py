"""Tables with a row for each plant or animal, and a column of its status for each survey."""

from collections import Counter

from recensus.draft.sketch import Option, Question, Sketch
from recensus.draft.vocabulary import Hint, hint_of
from recensus.errors import listing
from recensus.ingest.labels import fold
from recensus.ingest.profile import DEAD, Profile


def holds_status(column: Profile) -> bool:
    """Say whether a column gives a status in words or letters."""
    named = hint_of(column.name) is Hint.STATUS and 0 < column.levels <= 25
    return not column.is_numeric and (named or column.is_status)


def counts_the_living(sketch: Sketch) -> bool:
    return sketch.is_wide and any(holds_status(sketch.table[name]) for name in sketch.data)


def choose_living(sketch: Sketch) -> None:
    """Ask which labels count as one. The rest count as none, so that sums are of the living."""
    cells: Counter[str] = Counter()
    for name in sketch.data:
        cells.update(sketch.table[name].common)
    labels = [label for label, _ in cells.most_common()]
    living = [x for x in labels if fold(x).startswith(("a", "l", "v")) and not DEAD.match(fold(x))]
    not_dead = [x for x in labels if not fold(x).startswith(("d", "m")) and not DEAD.match(fold(x))]
    choices = [living, not_dead, *([label] for label in labels[:3]), labels]
    options = [
        Option({label: int(label in own) for label in labels}, f"count {listing(own)}")
        for own in dict.fromkeys(map(tuple, choices))
        if own
    ]
    tally = listing((f"{label} ({cells[label]:,} cells)" for label in labels), 8)
    text = f"Which of {tally} are alive? Those that stand for 1 are counted, and those for 0 not."
    sketch.choose(Question(("replace",), text, options))
