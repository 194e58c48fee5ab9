"""Text and tables as Markdown or LaTeX, in which users' labels stay text."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from recensus.reporting.words import number

LATEX = {c: "\\" + c for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*"}
LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}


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
        widths = [max(len(line[k]) for line in (header, *rows)) for k in range(len(header))]
        wide = sum(width for width in widths if width > 16)
        share = max(1 - 0.012 * sum(width + 1 for width in widths if width <= 16), 0.4) - 0.06
        columns = "".join(
            "r"
            if own and width <= 16
            else rf"p{{{share * width / wide:.2f}\linewidth}}"
            if width > 16
            else "l"
            for own, width in zip(right, widths, strict=True)
        )
        return "\n".join(
            [
                r"% Needs \usepackage{booktabs,longtable}.",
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


FORMATS = Format("md"), Format("tex")
