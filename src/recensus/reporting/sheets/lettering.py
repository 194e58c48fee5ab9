"""Measuring and drawing words. Most recur for every species, so their shapes are remembered."""

import io
from functools import cache, lru_cache
from pathlib import Path
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
from fontTools import subset
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.path import Path as Outline
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Bbox

# The height above the baseline, and that from one line to the next, in font sizes.
ASCENT, LINE = 0.76, 1.2
COMMON = frozenset(map(chr, [*range(32, 127), 0x2212]))  # ASCII, and the minus sign


class Words(NamedTuple):
    """Text of one or more lines. Lengths are in points."""

    text: str
    size: float = 8
    colour: str = "#262626"
    italic: bool = False
    upright: bool = False  # turned to read upwards

    @property
    def lines(self) -> list[str]:
        return self.text.split("\n") if self.text else []

    @property
    def length(self) -> float:
        """This is measured along the lines."""
        return self.size * max((_length(line, self.italic) for line in self.lines), default=0)

    @property
    def depth(self) -> float:
        """This is measured across the lines."""
        return self.size * (1 + LINE * (len(self.lines) - 1)) if self.text else 0

    @property
    def width(self) -> float:
        return self.depth if self.upright else self.length

    @property
    def height(self) -> float:
        return self.length if self.upright else self.depth

    @property
    def font(self) -> dict[str, Any]:
        """These are the arguments that give matplotlib's own text the same look."""
        style = "italic" if self.italic else "normal"
        return {"fontsize": self.size, "color": self.colour, "style": style}


NO_WORDS = Words("")


def letter(k: int) -> str:
    """Return the label of the panel at this position: (a) to (z), and then (aa), (ab) and so on."""
    first, last = divmod(k, len(ascii_lowercase))
    return f"({letter(first - 1)[1:-1] if first else ''}{ascii_lowercase[last]})"


def add_heading(figure: Figure, heading: Words, details: Words) -> None:
    """Head a figure of ordinary axes in the way that a sheet is headed."""
    title = figure.suptitle(heading.text, x=0.01, ha="left", **heading.font)
    place: dict[str, Any] = {"xycoords": title, "va": "bottom", "annotation_clip": False}
    figure.add_artist(Annotation("  " + details.text, (1, 0.1), **place, **details.font))


def fitted(words: Words, room: float) -> Words:
    """Break the lines that are longer than `room` at their spaces."""
    lines = []
    for line in words.lines:
        first, *others = line.split(" ")
        lines.append(first)
        for word in others:
            if words._replace(text=f"{lines[-1]} {word}").length > room:
                lines.append(word)
            else:
                lines[-1] += f" {word}"
    return words._replace(text="\n".join(lines))


class Placed(NamedTuple):
    """Words at a point, which lies at these shares of their width and height."""

    words: Words
    x: float
    y: float
    across: float = 0.5
    up: float = 0.5

    @property
    def box(self) -> tuple[float, float, float, float]:
        width, height = self.words.width, self.words.height
        left, bottom = self.x - self.across * width, self.y - self.up * height
        return left, bottom, left + width, bottom + height


def extent(placed: list[Placed]) -> Bbox:
    left, bottom, right, top = zip(*(each.box for each in placed), strict=True)
    return Bbox.from_extents(min(left), min(bottom), max(right), max(top))


@cache
def _font(italic: bool, size: float) -> FontProperties:
    return FontProperties(family="DejaVu Sans", style="italic" if italic else "normal", size=size)


@lru_cache(maxsize=10_000)
def _length(line: str, italic: bool) -> float:
    return text_to_path.get_text_width_height_descent(line, _font(italic, 1), False)[0]


@lru_cache(maxsize=2000)
def _outline(line: str, italic: bool) -> Outline:
    vertices, codes = text_to_path.get_text_path(_font(italic, 1), line, ismath=False)
    return Outline(np.reshape(vertices, (-1, 2)) / text_to_path.FONT_SCALE, codes)


@cache
def _small_font(italic: bool) -> bytes:
    """Return the font with only the common characters.

    A PDF embeds the characters that it uses, and picking them from the whole font's six thousand
    takes longer than drawing the figure.
    """
    options = subset.Options(layout_features=[], glyph_names=True, legacy_kern=True, hinting=False)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    with subset.load_font(str(findfont(_font(italic, 1))), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=map(ord, COMMON))
        subsetter.subset(font)
        font.save(content := io.BytesIO())
    return content.getvalue()


class Pen:
    """It writes real text if given a folder for its fonts, as a PDF needs, and else outlines."""

    def __init__(self, renderer: RendererBase, points: Affine2D, fonts: Path | None) -> None:
        self._renderer, self._points, self._folder = renderer, points, fonts
        self._small: dict[tuple[bool, float], FontProperties] = {}

    def write(self, placed: Placed) -> None:
        words, (left, bottom, _, top) = placed.words, placed.box
        context, colour = self._renderer.new_gc(), to_rgba(words.colour)
        context.set_foreground(colour, isRGBA=True)
        context.set_linewidth(0)
        context.set_snap(False)
        angle = 90 if words.upright else 0
        for k, line in enumerate(words.lines):
            if not line.strip():
                continue
            spare = words.length - words.size * _length(line, words.italic)
            drop = words.size * (ASCENT + k * LINE)
            if words.upright:
                start = left + drop, bottom + placed.up * spare
            else:
                start = left + placed.across * spare, top - drop
            if self._folder:
                x, y = self._points.transform(start)
                self._renderer.draw_text(context, x, y, line, self._font(line, words), angle)
            else:
                place = Affine2D().scale(words.size).rotate_deg(angle).translate(*start)
                outline = _outline(line, words.italic)
                self._renderer.draw_path(context, outline, place + self._points, colour)

    def _font(self, line: str, words: Words) -> FontProperties:
        key = words.italic, words.size
        if not (self._folder and COMMON.issuperset(line)):
            return _font(*key)
        if key not in self._small:
            file = self._folder / ("italic.ttf" if words.italic else "regular.ttf")
            if not file.exists():
                file.write_bytes(_small_font(words.italic))
            self._small[key] = FontProperties(fname=file, size=words.size)
        return self._small[key]
