"""Where everything on a sheet goes. Lengths are in points, from the lower left corner."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.transforms import Bbox

from recensus.reporting.sheets.lettering import NO_WORDS, Placed, Words, fitted, letter
from recensus.reporting.sheets.marks import Mark, Style
from recensus.reporting.sheets.panel import TITLE_SIZE, Panel
from recensus.reporting.sheets.scale import Scale

PAD = 3.0  # around a panel with its labels, and around each heading
TICK, TICK_GAP, LABEL_GAP, TITLE_GAP = 4.8, 3.5, 4.0, 1.0
LABEL_SIZE = 9
LETTER_GAP = 3.5  # between a panel's letter and its title
SAMPLE, SAMPLE_GAP, KEY_GAP = 16.0, 6.4, 4.0  # of a legend
SMALLEST_PANEL = 28.0  # the sheet grows if long labels would leave less
AXIS = Style("#262626", 1.0, square_ends=True)

type Ticks = list[tuple[float, Words]]


@dataclass
class Grid:
    """The panels in rows of `len(widths)`, and all that surrounds them."""

    panels: list[Panel]
    widths: Sequence[float]  # of the columns, relative to each other
    heading: Words = NO_WORDS
    details: Words = NO_WORDS  # they follow the heading
    x_label: str = ""
    y_label: str = ""
    legend: Mapping[str, Style] = field(default_factory=dict)
    lettered: bool = True  # whether the panels, if there are several, are marked (a), (b), ...
    heights: Sequence[float] = ()  # of the rows, relative to each other, if they differ
    cells: Sequence[int] = ()  # each panel's place along the rows, if any are left empty
    # Headings over some panels of one row. Each is underlined in the colour of its words.
    banners: list[tuple[Words, list[int]]] = field(default_factory=list)


class Layout:
    """It holds the panels' `frames`, and the `words` and `marks` outside them.

    Each panel also has its row and column in `places`, and its entry in `letters` and `titles`.

    Heights are settled first, since they choose the ticks of y, whose labels then settle widths.
    If a title then proves too wide, it is broken into lines and both are settled again.
    """

    def __init__(self, grid: Grid, width: float, height: float) -> None:
        self._grid, self._columns = grid, len(grid.widths)
        self.words: list[Placed] = []
        self.marks: list[Mark] = []
        count = len(grid.panels)
        self.places = [divmod(cell, self._columns) for cell in grid.cells or range(count)]
        self._at = dict(zip(self.places, grid.panels, strict=True))
        marked = grid.lettered and count > 1
        self.letters = [Words(letter(k) if marked else "", TITLE_SIZE) for k in range(count)]
        self.titles = [panel.title for panel in grid.panels]
        left, bottom, right, top = self._surroundings(width, height)
        for is_last in (False, True):
            bottoms, heights = self._rows(bottom, top)
            y_ticks = [self._y_ticks(k, heights[row]) for k, (row, _) in enumerate(self.places)]
            lefts, widths, x_ticks = self._columns_between(left, right, y_ticks)
            if is_last or not self._break_titles(widths):
                break
        self.frames = [
            Bbox.from_bounds(lefts[column], bottoms[row], widths[column], heights[row])
            for row, column in self.places
        ]
        for k, (panel, frame) in enumerate(zip(grid.panels, self.frames, strict=True)):
            self._decorate(panel, frame, x_ticks[k], y_ticks[k])
            self._head(k, frame)
        for words, members in grid.banners:
            self._banner(words, members)
        self._outer_labels(Bbox.union(self.frames))
        self.words = [placed for placed in self.words if placed.words.text]

    def _surroundings(self, width: float, height: float) -> tuple[float, float, float, float]:
        """Place the heading, and return the edges of what the outer labels leave for panels."""
        grid = self._grid
        base = height - PAD - max(grid.heading.height, grid.details.height)
        self.words += [
            Placed(grid.heading, 1.5 * PAD, base, 0, 0),
            Placed(grid.details, 3.5 * PAD + grid.heading.width, base + 0.5, 0, 0),
        ]
        below, beside = (Words(text, LABEL_SIZE).depth for text in (grid.x_label, grid.y_label))
        keys = max((Words(label).width for label in grid.legend), default=0)
        legend = keys and keys + SAMPLE + SAMPLE_GAP + 3 * PAD
        return beside and beside + 2 * PAD, below and below + 2 * PAD, width - legend, base - PAD

    def _rows(self, bottom: float, top: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower edge of each row, and the height of its panels."""
        above, below, banners = np.zeros((3, 1 + max(self.places)[0]))
        for k, (panel, (row, _)) in enumerate(zip(self._grid.panels, self.places, strict=True)):
            labels = max((words.height for _, words in self._x_ticks(k, np.inf)), default=0)
            above[row] = max(above[row], self._head_height(k), panel.y.tick_size / 2)
            below[row] = max(below[row], _reach(labels, panel.x))
        for words, members in self._grid.banners:
            row = self.places[members[0]][0]
            banners[row] = max(banners[row], words.height + 3 * PAD)
        around = above + banners + below + 2 * PAD
        shares = np.array(self._grid.heights or np.ones(len(above)))
        heights = np.maximum(shares / shares.sum() * (top - bottom - around.sum()), SMALLEST_PANEL)
        return top - np.cumsum(around + heights) + below + PAD, heights

    def _head_height(self, k: int) -> float:
        return max(self.titles[k].height, self.letters[k].height) + TITLE_GAP

    def _indent(self, k: int) -> float:
        return self.letters[k].width and self.letters[k].width + LETTER_GAP

    def _break_titles(self, widths: np.ndarray) -> bool:
        """Fit each title to its panel, and say whether any has changed."""
        before = list(self.titles)
        for k, (title, (_, column)) in enumerate(zip(before, self.places, strict=True)):
            room = widths[column] + 2 * PAD - self._indent(k)
            if title.width > room:
                self.titles[k] = fitted(title._replace(text=" ".join(title.lines)), room)
        return self.titles != before

    def _head(self, k: int, frame: Bbox) -> None:
        """A title follows its letter from the panel's left edge. With no letter, it is centred."""
        title, indent, top = self.titles[k], self._indent(k), frame.y1 + self._head_height(k)
        if not indent:
            self.words.append(Placed(title, frame.x0 + frame.width / 2, top, 0.5, 1))
            return
        left = frame.x0 + min(0, frame.width - indent - title.width) / 2
        self.words += [
            Placed(self.letters[k], left, top, 0, 1),
            Placed(title, left + indent, top, 0, 1),
        ]

    def _banner(self, words: Words, members: list[int]) -> None:
        span = Bbox.union([self.frames[k] for k in members])
        y = span.y1 + max(map(self._head_height, members)) + PAD
        self.marks.append(Mark(span.intervalx, np.full(2, y), Style(words.colour, 1.2)))
        named = words._replace(colour=AXIS.colour)
        self.words.append(Placed(named, span.x0 + span.width / 2, y + PAD / 2, 0.5, 0))

    def _columns_between(
        self, left: float, right: float, y_ticks: list[Ticks]
    ) -> tuple[np.ndarray, np.ndarray, list[Ticks]]:
        """Return each column's left edge and width, and each panel's ticks of x."""
        shares = np.array(self._grid.widths) / sum(self._grid.widths)
        before, after = np.zeros((2, self._columns))

        def widths() -> np.ndarray:
            spare = right - left - np.sum(before + after + 2 * PAD)
            return shares * max(spare, SMALLEST_PANEL / shares.min())

        for ((_, column), panel), ticks in zip(self._at.items(), y_ticks, strict=True):
            labels = max((words.width for _, words in ticks), default=0)
            before[column] = max(before[column], _reach(labels, panel.y))
        first, x_ticks = widths(), []
        for k, (_, column) in enumerate(self.places):
            x_ticks.append(self._x_ticks(k, first[column]))
            for share, words in x_ticks[-1]:  # a label near either end may overhang
                before[column] = max(before[column], words.width / 2 - share * first[column])
                after[column] = max(after[column], words.width / 2 - (1 - share) * first[column])
        final = widths()
        ends = left + np.cumsum(before + final + after + 2 * PAD)
        return ends - PAD - after - final, final, x_ticks

    def labels_x(self, k: int) -> bool:
        """A shared axis is labelled only at the foot of each column."""
        row, column = self.places[k]
        below = self._at.get((row + 1, column))
        return not below or below.x is not self._grid.panels[k].x

    def labels_y(self, k: int) -> bool:
        """A shared axis is labelled only at the start of each row."""
        row, column = self.places[k]
        beside = self._at.get((row, column - 1))
        return not beside or beside.y is not self._grid.panels[k].y

    def _x_ticks(self, k: int, width: float) -> Ticks:
        scale = self._grid.panels[k].x
        usual = 3 * scale.tick_size  # the room for a label, unless some are longer
        longest = max((words.width for _, words in _ticks(scale, width / usual, True)), default=0)
        return _ticks(scale, width / max(usual, longest + PAD), self.labels_x(k))

    def _y_ticks(self, k: int, height: float) -> Ticks:
        scale = self._grid.panels[k].y
        return _ticks(scale, height / (2 * scale.tick_size), self.labels_y(k))

    def _decorate(self, panel: Panel, frame: Bbox, x_ticks: Ticks, y_ticks: Ticks) -> None:
        left, bottom, width, height = frame.bounds
        middle, gap = left + width / 2, (np.nan, np.nan)
        strokes = [(left, bottom + height), (left, bottom), (left + width, bottom), gap]
        for share, words in x_ticks:
            x = left + share * width
            strokes += [(x, bottom), (x, bottom - TICK), gap]
            self.words.append(Placed(words, x, bottom - TICK - TICK_GAP, 0.5, 1))
        for share, words in y_ticks:
            y = bottom + share * height
            strokes += [(left, y), (left - TICK, y), gap]
            self.words.append(Placed(words, left - TICK - TICK_GAP, y - 0.8, 1, 0.5))
        across, up = np.array(strokes).T
        self.marks.append(Mark(across, up, AXIS))
        below = _reach(max((words.height for _, words in x_ticks), default=0), panel.x)
        beside = _reach(max((words.width for _, words in y_ticks), default=0), panel.y)
        y_label = Words(panel.y.label, LABEL_SIZE, upright=True)
        self.words += [
            Placed(Words(panel.x.label, LABEL_SIZE), middle, bottom - below, 0.5, 0),
            Placed(y_label, left - beside, bottom + height / 2, 0, 0.5),
            Placed(panel.note, middle, bottom + height / 2),
        ]

    def _outer_labels(self, panels: Bbox) -> None:
        grid, middle = self._grid, (panels.y0 + panels.y1) / 2
        boxes = [placed.box for placed in self.words[2:] if placed.words.text]
        lowest = min([panels.y0 - TICK, *(box[1] for box in boxes)])
        left = max([panels.x1, *(box[2] for box in boxes)]) + 3 * PAD
        centre = (panels.x0 + panels.x1) / 2
        self.words += [
            Placed(Words(grid.x_label, LABEL_SIZE), centre, lowest - 2 * PAD, 0.5, 1),
            Placed(Words(grid.y_label, LABEL_SIZE, upright=True), PAD, middle, 0, 0.5),
        ]
        keys = [(Words(label), style) for label, style in grid.legend.items()]
        top = min(middle + sum(words.height + KEY_GAP for words, _ in keys) / 2, panels.y1)
        for words, style in keys:
            y = top - (words.height + KEY_GAP) / 2
            x = left + SAMPLE * np.array([0.5] if style.marker else [0, 1])
            self.marks.append(Mark(x, np.full(len(x), y), style))
            self.words.append(Placed(words, left + SAMPLE + SAMPLE_GAP, y - 0.8, 0, 0.5))
            top -= words.height + KEY_GAP


def _ticks(scale: Scale, room: float, labelled: bool) -> Ticks:
    blank = Words("", scale.tick_size, italic=scale.italic, upright=scale.upright)
    return [
        (share, blank._replace(text=label) if labelled else blank)
        for share, label in scale.ticks(room)
    ]


def _reach(tick_labels: float, scale: Scale) -> float:
    """Return how far an axis's ticks and labels stand out from its panel."""
    label = Words(scale.label, LABEL_SIZE).depth
    return TICK + (tick_labels and tick_labels + TICK_GAP) + (label and label + LABEL_GAP)
