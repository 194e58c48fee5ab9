"""Text and tables as Markdown or LaTeX, in which users' labels stay text."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Self

import pandas as pd

from recensus.numerals import number
from recensus.reporting import latex_tables, latex_text
from recensus.reporting.latex_tables import PROSE, Column
from recensus.reporting.references import REFERENCES

FIT = {"species", "site", "model"}
# These columns, and a table's first, say what a row is and whether to trust it.
KEYS = FIT | {"parameter", "effect", "quantity", "group", "warning"}
# natbib defines \citep. Without it, this is biblatex's \parencite, or else LaTeX's own \cite.
CITEP = (
    r"\providecommand{\citep}{\ifdefined\parencite\expandafter\parencite"
    r"\else\expandafter\cite\fi}%"
)


class Math(str):
    """The package's own text, with LaTeX between $ signs, which both formats take as it is."""


class Italic(str):
    """A name, such as a species', which is escaped like any other text."""


class Citation(str):
    """Works in `REFERENCES`. As a string, it is `(Vehtari et al. 2017)`."""

    keys: tuple[str, ...]

    def __new__(cls, *keys: str) -> Self:
        self = super().__new__(cls, f"({'; '.join(REFERENCES[key].label for key in keys)})")
        self.keys = keys
        return self


class Phrase(str):
    """Text in parts, of which each keeps its type. No markup is ever read from a string.

    Formatting or adding phrases gives a plain string, which is escaped as a whole.
    """

    parts: tuple[str, ...]

    def __new__(cls, *parts: str) -> Self:
        self = super().__new__(cls, "".join(parts))
        self.parts = tuple(inner for part in parts for inner in _parts(part))
        return self


def _parts(text: str) -> tuple[str, ...]:
    return text.parts if isinstance(text, Phrase) else (text,)


def cited(paragraphs: Sequence[Sequence[str]]) -> list[str]:
    """Return the keys of the works that are cited, in the order of a list of references."""
    parts = (part for sentences in paragraphs for text in sentences for part in _parts(text))
    return sorted({key for part in parts if isinstance(part, Citation) for key in part.keys})


class Format(NamedTuple):
    suffix: str

    def text(self, text: str) -> str:
        return re.sub(" +", " ", "".join(map(self._part, _parts(text)))).strip(" ")

    def _part(self, text: str) -> str:
        is_latex = self.suffix == "tex"
        if isinstance(text, Math):
            return text
        if isinstance(text, Citation) and is_latex:
            return rf"\citep{{{','.join(text.keys)}}}"
        if is_latex:
            words = latex_text.escape(text, PROSE)
        else:
            words = re.sub(r"[\\`*_\[\]<>|$~&#@^]", r"\\\g<0>", " ".join(text.split()))
        if isinstance(text, Italic) and words:
            words = rf"\textit{{{words}}}" if is_latex else f"*{words}*"
        return " " * text[:1].isspace() + words + " " * text[-1:].isspace()

    def paragraphs(self, paragraphs: Sequence[Sequence[str]]) -> str:
        """Markdown ends with a list of the works cited. LaTeX leaves that to BibTeX."""
        text = "\n\n".join(
            " ".join(map(self.text, filter(None, sentences)))
            for sentences in paragraphs
            if any(sentences)
        )
        keys = cited(paragraphs)
        if self.suffix == "tex":
            text = f"{CITEP}\n{text}" if keys else text
            # Loose lines are allowed, so that a long label does not run into the margin.
            return latex_text.with_macros(f"{{\\emergencystretch={PROSE:g}em\n{text}\n\\par}}\n")
        entries = [self.text(REFERENCES[key].in_full) for key in keys]
        return "\n\n".join([text, "## References", *entries] if keys else [text]) + "\n"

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
