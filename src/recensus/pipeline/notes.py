"""Merge the notes on a study's fits, so that `check` says each thing once."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from recensus.errors import listing
from recensus.models.advice import Advice, advice_in
from recensus.models.base import Unit

# What may differ between two notes of one kind: a quoted label, a list of plots, or a number that
# stands as a word. A number in a formula's term, as in `lag(rain, 2)`, is part of that term's name.
LABEL = r"(?<!\w)'[^']*'(?!\w)"
PLOTS = r"(?<= in )plot .+?(?=\. [A-Z]|\.$)"
NUMBER = r"(?<!\S)(?<!plot )\d+(?:,\d{3})*(?:\.\d+)?(?=[%.,;:]?(?:\s|$))"
DETAIL = re.compile(f"({LABEL}|{PLOTS}|{NUMBER})")
KINDS_OF_DETAIL = {"'": "label", "p": "plots"}  # by first character; any other is a number


class FitNote(NamedTuple):
    model: str
    unit: Unit
    text: str


def merged(notes: Iterable[FitNote]) -> list[str]:
    """Give one line for the notes that differ only in their model, unit, numbers and labels."""
    return [f"{_subject(alike)}: {_text(alike)}" for alike in _kinds(notes)]


def merged_advice(notes: Iterable[FitNote], fitted: Mapping[str, set[Unit]]) -> list[Advice]:
    """Give each piece of advice once. It names species unless it is for all those `fitted`."""
    by_remedy: dict[Advice, list[FitNote]] = {}
    for note in notes:
        if advice := advice_in(note.text):
            remedy = advice._replace(reason="")
            by_remedy.setdefault(remedy, []).append(note._replace(text=advice.reason))
    found = []
    for remedy, reasons in by_remedy.items():
        for alike in _kinds(reasons):
            models = list(dict.fromkeys(note.model for note in alike))
            subject = _subject(alike)
            if len({note[:2] for note in alike}) == sum(len(fitted[model]) for model in models):
                subject = f"Model {models[0]}" if len(models) == 1 else f"Models {listing(models)}"
            found.append(remedy._replace(reason=f"{subject}: {_text(alike)}"))
    return found


def _kinds(notes: Iterable[FitNote]) -> list[list[FitNote]]:
    kinds: dict[tuple[str, ...], list[FitNote]] = {}
    for note in dict.fromkeys(notes):
        pieces = DETAIL.split(note.text)
        pieces[1::2] = [KINDS_OF_DETAIL.get(detail[0], "number") for detail in pieces[1::2]]
        kinds.setdefault(tuple(pieces), []).append(note)
    return list(kinds.values())


def _subject(notes: list[FitNote]) -> str:
    models = list(dict.fromkeys(note.model for note in notes))
    units = listing(dict.fromkeys(note.unit for note in notes), 3)
    if len(models) == 1:
        return f"Model {models[0]}, {units}"
    fits = len({(note.model, note.unit) for note in notes})
    return f"Models {listing(models)}; {fits:,} fits of {units}"


def _text(notes: list[FitNote]) -> str:
    """Write the shared words, with the range of each number and the choice of each label."""
    text = ""
    for pieces in zip(*(DETAIL.split(note.text) for note in notes), strict=True):
        variants = list(dict.fromkeys(pieces))
        if len(variants) == 1:
            text += variants[0]
        elif variants[0].startswith("'"):
            text += " or ".join(variants) if len(variants) <= 3 else listing(variants, 3)
        elif variants[0].startswith("plot"):
            text += "some plots (the report names them)"
        else:
            variants.sort(key=lambda number: float(number.replace(",", "")))
            text += f"{variants[0]} to {variants[-1]}"
    return text
