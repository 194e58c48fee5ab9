"""Text and tables as Markdown or LaTeX, in which users' labels stay text."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from recensus.numerals import number
from recensus.reporting import latex_tables, latex_text
from recensus.reporting.latex_tables import PROSE, Column

FIT = {"species", "site", "model"}
# These columns, and a table's first, say what a row is and whether to trust it.
KEYS = FIT | {"parameter", "effect", "quantity", "group", "warning"}


class Math(str):
    """The package's own text, with LaTeX between $ signs, which both formats take as it is."""


class Format(NamedTuple):
    suffix: str

    def text(self, text: str) -> str:
        if isinstance(text, Math):
            return text
        if self.suffix == "tex":
            return latex_text.escape(text, PROSE)
        return re.sub(r"[\\`*_\[\]<>|$~&#@^]", r"\\\g<0>", " ".join(text.split()))

    def paragraphs(self, paragraphs: Sequence[Sequence[str]]) -> str:
        text = "\n\n".join(
            " ".join(map(self.text, filter(None, sentences)))
            for sentences in paragraphs
            if any(sentences)
        )
        if self.suffix == "tex":
            # Loose lines are allowed, so that a long label does not run into the margin.
            return latex_text.with_macros(f"{{\\emergencystretch={PROSE:g}em\n{text}\n\\par}}\n")
        return text + "\n"

    def table(self, caption: str, table: pd.DataFrame) -> str:
        # Where a row is a whole fit, the model stays beside its numbers.
        within_fits = not {"parameter", "effect", "quantity"}.isdisjoint(table.columns)
        columns = [
            Column(
                _heading(str(name)),
                [_cell(value) for value in values.tolist()],
                numeric=values.dtype.kind in "iuf",
                italic=name == "species",
                intact=values.dtype.kind in "iuf" or name == "warning",
                key=k == 0 or name in KEYS,
                fit=name in FIT and (name != "model" or within_fits),
            )
            for k, (name, values) in enumerate(table.items())
        ]
        if self.suffix == "tex":
            return latex_tables.table(caption, columns)
        lines = zip(*map(self._markdown, columns), strict=True)
        return self.text(caption) + "\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def _markdown(self, column: Column) -> list[str]:
        cells = [self.text(cell) for cell in column.cells]
        if column.italic:
            cells = [f"*{cell}*" if cell else "" for cell in cells]
        return [self.text(column.heading), "--:" if column.numeric else ":--", *cells]


def _heading(name: str) -> str:
    """Only a plain first word gets a capital, which would change the meaning of pH or µg."""
    name = name.replace("_", " ")
    return name[0].upper() + name[1:] if re.match(r"[a-z]+\b", name) else name


def _cell(value: object) -> str:
    if isinstance(value, int | float):
        return number(value, 4)
    return " ".join(str(value).split()) if pd.notna(value) else ""


FORMATS = Format("md"), Format("tex")
