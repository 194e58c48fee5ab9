"""LaTeX tables that fit the line: labels wrap, numbers do not, and a wide table comes in parts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from recensus.reporting.latex_text import NUMBER, escape, pieces, width, with_macros

# Lengths are in ems, taken as the width of two digits so that numbers fit in any font.
LINE = 41.0  # the narrowest line that a table must fit: 12.5 cm in a 12 pt document
GAP = 0.7  # between two columns
NARROWEST = 3.2  # a column of labels is never squeezed below this
WORD = 10.0  # a column is not widened to keep a longer word whole
PROSE = 12.0  # a longer word may break in a caption or a paragraph
LENGTHS = rf"""\edef\recensusem{{\dimexpr\the\dimexpr2\fontcharwd\font48\relax\relax}}%
\edef\recensusspare{{\dimexpr\ifdim\linewidth<{LINE}\recensusem 0pt\else
  \ifdim\linewidth>{1.5 * LINE}\recensusem {LINE / 2}\recensusem
  \else\the\linewidth-{LINE}\recensusem\fi\fi\relax}}%
\setlength{{\tabcolsep}}{{{GAP / 2}\recensusem}}%
"""


class Column(NamedTuple):
    heading: str
    cells: list[str]
    numeric: bool
    italic: bool
    intact: bool  # no word in its cells may break
    key: bool  # it says what a row is, so every part of the table repeats it
    fit: bool  # it names the fit, and can head a run of rows instead of filling a column

    def words(self) -> set[str]:
        return set(" ".join([self.heading, *self.cells]).split())

    def min_width(self) -> float:
        """Return the width below which a number, or a character, would stick out."""
        whole = [word for word in self.words() if NUMBER.fullmatch(word)]
        whole += " ".join(self.cells).split() if self.intact else []
        letters = set("".join(self.words()))
        return max(min(NARROWEST, self.full()), *map(width, [*whole, *letters, ""]))

    def unbroken(self) -> float:
        """Return the width that keeps ordinary words whole."""
        longest = max((width(part) for word in self.words() for part in pieces(word)), default=0)
        return max(self.min_width(), min(longest, WORD))

    def full(self) -> float:
        return max(1, *map(width, [self.heading, *self.cells]))


def table(caption: str, columns: Sequence[Column]) -> str:
    # The list of tables gets the first sentence, and is read before the macros are defined.
    listed = escape(caption.partition(". ")[0].rstrip(". "), PROSE, macros=False)
    first = rf"\caption[{listed}]{{{escape(caption, PROSE)}}}"
    row_headings = [column for column in columns if column.fit]
    if len(row_headings) == len(columns) or sum(c.unbroken() + GAP for c in columns) <= LINE:
        row_headings = []
    columns = [column for column in columns if not (row_headings and column.fit)]
    parts = [
        _longtable(r"\caption*{The table above, continued.}" if k else first, part, row_headings)
        for k, part in enumerate(_parts(columns))
    ]
    body = "\\addtocounter{table}{-1}%\n".join(parts)  # The parts share one number.
    return "% Needs \\usepackage{array,booktabs,longtable}.\n" + with_macros(body)


def _parts(columns: Sequence[Column]) -> Iterator[list[Column]]:
    """Divide the columns into tables that fit the line, each of which repeats the keys."""
    needs = [column.min_width() + GAP for column in columns]
    if sum(needs) > LINE:  # Since it must be divided, no part need be cramped.
        needs = [c.min_width() + GAP if c.key else c.unbroken() + GAP for c in columns]
    keys = [k for k, column in enumerate(columns) if column.key]
    part: list[int] = []
    for k in (k for k in range(len(columns)) if k not in keys):
        if part and sum(needs[j] for j in (*keys, *part, k)) > LINE:
            yield [columns[j] for j in sorted(keys + part)]
            part = []
        part.append(k)
    yield [columns[j] for j in sorted(keys + part)]


def _widths(columns: Sequence[Column], line: float) -> list[float]:
    """Spare room goes first to keeping words whole, then to whole cells; the narrowest first."""
    widths = [column.min_width() for column in columns]
    for wanted in ([c.unbroken() for c in columns], [c.full() for c in columns]):
        order = sorted(range(len(columns)), key=lambda k: wanted[k] - widths[k])
        for done, k in enumerate(order):
            share = (line - GAP * len(columns) - sum(widths)) / (len(columns) - done)
            widths[k] += max(0, min(wanted[k] - widths[k], share))
    return widths


def _longtable(caption: str, columns: Sequence[Column], row_headings: Sequence[Column]) -> str:
    narrow, wide = _widths(columns, LINE), _widths(columns, 1.5 * LINE)
    gaps = GAP * (len(columns) - 1)
    across = sum(narrow) + gaps
    formats = [
        _paragraph(low, high, "left" if column.numeric else "right")
        for column, low, high in zip(columns, narrow, wide, strict=True)
    ]
    cells = [
        [escape(column.heading, room), *(_cell(column, text, room) for text in column.cells)]
        for column, room in zip(columns, narrow, strict=True)
    ]
    head, *rows = (" & ".join(row) + r" \\" for row in zip(*cells, strict=True))
    span = rf"\multicolumn{{{len(columns)}}}{{@{{}}{_paragraph(across, sum(wide) + gaps)}@{{}}}}"
    body = []
    before = ""
    for k, row in enumerate(rows):
        name = "; ".join(
            f"{escape(column.heading)}: {_cell(column, column.cells[k], min(across, PROSE))}"
            for column in row_headings
            if column.cells[k]
        )
        if name != before:
            body.append(rf"\addlinespace {span}{{{name}}} \\*")
        body.append(row)
        before = name
    return "\n".join(
        [
            rf"{{\scriptsize{LENGTHS}\begin{{longtable}}{{@{{}}",
            *(f"  {column}" for column in formats),
            "@{}}",
            rf"{caption} \\ \toprule {head} \midrule \endfirsthead",
            rf"\toprule {head} \midrule \endhead \bottomrule \endfoot",
            *body,
            "\\end{longtable}}\n",
        ]
    )


def _paragraph(narrow: float, wide: float, ragged: str = "right") -> str:
    """Declare a column that grows from `narrow` to `wide` as the line grows to 1.5 LINE."""
    size = rf"{narrow:.2f}\recensusem"
    growth = (wide - narrow) / (0.5 * LINE)
    if growth >= 0.001:
        size = rf"\dimexpr{size}+{growth:.3f}\recensusspare\relax"
    return rf">{{\ragged{ragged}\arraybackslash}}p{{{size}}}"


def _cell(column: Column, text: str, room: float) -> str:
    text = escape(text, room)
    return rf"\textit{{{text}}}" if column.italic and text else text
