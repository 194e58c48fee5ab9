"""This module reads the group effects of a formula, such as `(1 | block)`, and names their SDs."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from recensus.ingest.labels import fold

# A group may not take these names, because the model has its own `sigma_process` and so on.
RESERVED = ("process", "observation", "plot", "time", "arm_time", "survey", "initial")
LONGEST_NAME = 60
HOW_TO_WRITE = (
    "Write a group effect as a term of its own, added with +, like (1 | block), "
    "(1 | block:time), (1 | site:block) or (1 | site/block)"
)
QUOTED = r"`[^`]*`|\"[^\"]*\"|'[^']*'"
NAME = r"`[^`]+`|[^\W\d][\w.]*"


class GroupTerm(NamedTuple):
    """A group term is one random effect. `(1 | site/block)` gives two, with the same text."""

    text: str
    attributes: tuple[str, ...]
    by_time: bool


def masked(text: str) -> str:
    """Blank out names in backticks and quoted texts, so that their characters are not syntax."""
    return re.sub(QUOTED, lambda match: "_" * len(match[0]), text)


def split_groups(formula: str) -> tuple[str, list[GroupTerm]]:
    """Return the formula without its group effects, and those effects, or raise ValueError."""
    mask = masked(formula)
    if "|" not in mask:
        return formula, []
    fixed, position = "", 0
    groups: dict[tuple[frozenset[str], bool], GroupTerm] = {}
    for start, stop in _outer_brackets(mask):
        if "|" not in mask[start:stop]:
            continue
        before, after = mask[:start].rstrip()[-1:], mask[stop:].lstrip()[:1]
        if before not in ("", "~", "+") or after not in ("", "+", "-"):
            raise ValueError(f"cannot read the | in '{formula}'. {HOW_TO_WRITE}")
        for group in _read_group(formula[start:stop]):
            groups.setdefault((frozenset(map(fold, group.attributes)), group.by_time), group)
        fixed += formula[position:start].rstrip().removesuffix("+")
        position = stop
    fixed += formula[position:]
    if "|" in masked(fixed):
        raise ValueError(f"cannot read the | in '{formula}'. {HOW_TO_WRITE}")
    return fixed if fixed.strip("~ \n") else "~ 1", list(groups.values())


def _outer_brackets(mask: str) -> list[tuple[int, int]]:
    spans, depth, start = [], 0, 0
    for position, character in enumerate(mask):
        if character == "(":
            if not depth:
                start = position
            depth += 1
        elif character == ")":
            depth -= 1
            if not depth:
                spans.append((start, position + 1))
    return spans


def _split(text: str, separator: str) -> list[str]:
    cuts = [-1, *(m.start() for m in re.finditer(re.escape(separator), masked(text))), len(text)]
    return [text[cuts[i] + 1 : cuts[i + 1]].strip() for i in range(len(cuts) - 1)]


def _read_group(text: str) -> list[GroupTerm]:
    left, *right = _split(text[1:-1], "|")
    if len(right) != 1 or not left or "(" in masked(left):
        raise ValueError(f"cannot read '{text}'. {HOW_TO_WRITE}")
    if left != "1":
        raise ValueError(
            f"'{text}' is not supported, because only 1 may stand before the |. Write "
            f"(1 | {right[0]}), and use an interaction for a slope that differs between groups"
        )
    groups: list[GroupTerm] = []
    names: dict[str, str] = {}
    for nested in _split(right[0], "/"):
        for part in _split(nested, ":"):
            match = re.fullmatch(rf"C\(\s*({NAME})\s*\)|({NAME})", part)
            if match is None:
                raise ValueError(f"cannot read '{text}'. {HOW_TO_WRITE}")
            name = (match[1] or match[2]).strip("`")
            names.setdefault(fold(name), name)
        attributes = tuple(name for key, name in names.items() if key != "time")
        if not attributes:
            raise ValueError(
                f"for an effect of each time set `time_effect: true`, instead of {text}"
            )
        groups.append(GroupTerm(text, attributes, "time" in names))
    return groups


def safe_names(texts: Iterable[str]) -> list[str]:
    """Return distinct names, of lower-case ASCII letters, digits and underscores."""
    names: list[str] = []
    for text in texts:
        plain = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
        stem = "_".join(re.findall("[a-z0-9]+", plain))[:LONGEST_NAME] or "group"
        if stem in RESERVED:
            stem += "_group"
        name, count = stem, 1
        while name in names:
            count += 1
            name = f"{stem}_{count}"
        names.append(name)
    return names
