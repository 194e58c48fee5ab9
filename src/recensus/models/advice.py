"""Warnings that end in lines for the study file. `check` prints those lines on their own."""

import re
from typing import Literal, NamedTuple

type Section = Literal["model", "surveys"]

LEAD = "Advice: "
PLACES: dict[Section, str] = {"model": "In the model, write", "surveys": "Under `surveys`, write"}
_AND = "` and `"
_WARNING = re.compile(rf"{LEAD}(.*) ({'|'.join(PLACES.values())}) `(.*)`\.", re.DOTALL)


class Advice(NamedTuple):
    reason: str
    place: str  # one of PLACES
    lines: tuple[str, ...]


def as_warning(reason: str, lines: list[str], section: Section, lead: str = LEAD) -> str:
    """Join a reason, in whole sentences, to the lines of YAML that answer it."""
    return f"{lead}{reason} {PLACES[section]} `{_AND.join(lines)}`."


def advice_in(warning: str) -> Advice | None:
    """Take apart a warning that `as_warning` made. Any other gives None."""
    found = _WARNING.fullmatch(warning)
    return Advice(found[1], found[2], tuple(found[3].split(_AND))) if found else None
