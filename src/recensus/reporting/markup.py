"""Text and tables as Markdown or LaTeX, in which users' labels stay text."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from recensus.reporting.words import number

LATEX = {c: "\\" + c for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*"}
LATEX |= {"\\": r"\textbackslash{}", "~": r"$\sim$", "^": r"\textasciicircum{}"}
LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
SHORT, CHARACTER = 14, 0.0095  # characters; and the share of a line that one takes


class Math(str):
    """The package's own text, with LaTeX between $ signs, which both formats take as it is."""


class Format(NamedTuple):
    suffix: str

    def text(self, text: str) -> str:
        if isinstance(text, Math):
            return text
        text = " ".join(text.split())
        if self.suffix == "tex":
            return text.translate(str.maketrans(LATEX))
        return re.sub(r"[\\`*_\[\]<>|$~&#@^]", r"\\\g<0>", text)

    def paragraphs(self, paragraphs: Sequence[Sequence[str]]) -> str:
        return (
            "\n\n".join(
                " ".join(map(self.text, filter(None, own))) for own in paragraphs if any(own)
            )
            + "\n"
        )

    def table(self, caption: str, table: pd.DataFrame) -> str:
        right = [table[name].dtype.kind in "iuf" for name in table]
        header = [
            self.text(str(name)[:1].upper() + str(name)[1:].replace("_", " ")) for name in table
        ]
        rows = [
            [self._cell(x, name == "species") for name, x in row.items()]
            for row in table.to_dict("records")
        ]
        if self.suffix == "md":
            lines = [header, ["--:" if own else ":--" for own in right], *rows]
            return (
                self.text(caption) + "\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)
            )
        head, *body = (" & ".join(line) + r" \\" for line in (header, *rows))
        columns = _columns(
            [max(len(line[k]) for line in (header, *rows)) for k in range(len(header))], right
        )
        return "\n".join(
            [
                r"% Needs \usepackage{array,booktabs,longtable}.",
                rf"{{\scriptsize\setlength{{\tabcolsep}}{{3pt}}\begin{{longtable}}{{{columns}}}",
                rf"\caption{{{self.text(caption)}}} \\ \toprule {head} \midrule \endfirsthead",
                rf"\toprule {head} \midrule \endhead \bottomrule \endfoot",
                *body,
                "\\end{longtable}}\n",
            ]
        )

    def _cell(self, value: object, italic: bool) -> str:
        if isinstance(value, int | float):
            return number(value, 4)
        text = self.text(str(value)) if pd.notna(value) else ""
        if italic and text:
            return rf"\textit{{{text}}}" if self.suffix == "tex" else f"*{text}*"
        return text


def _columns(lengths: list[int], right: list[bool]) -> str:
    """Short columns keep their width, and long ones share the rest of the line."""
    long = [min(length, 40) * (length > SHORT) for length in lengths]
    left = max(0.97 - sum(CHARACTER * (n + 1.5) if n <= SHORT else 0.015 for n in lengths), 0.3)
    each = min(CHARACTER, left / max(sum(long), 1))
    wrapped = r">{{\ragged{}\arraybackslash}}p{{{:.2f}\linewidth}}"
    return "".join(
        wrapped.format("left" if own else "right", each * n) if n else "r" if own else "l"
        for n, own in zip(long, right, strict=True)
    )


FORMATS = Format("md"), Format("tex")
