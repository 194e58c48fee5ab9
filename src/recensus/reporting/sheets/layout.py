"""Where everything on a sheet goes. Lengths are in points, from the lower left corner."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.transforms import Bbox

from recensus.reporting.sheets.lettering import NO_WORDS, Placed, Words
from recensus.reporting.sheets.marks import Mark, Style
from recensus.reporting.sheets.panel import Panel
from recensus.reporting.sheets.scale import Scale

PAD = 3.0  # around a panel with its labels, and around each heading
TICK, TICK_GAP, LABEL_GAP, TITLE_GAP = 4.8, 3.5, 4.0, 1.0
LABEL_SIZE = 9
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


class Layout:
    """It holds the panels' `frames`, and the `words` and `marks` outside them.

    Heights are settled first, since they choose the ticks of y, whose labels then settle widths.
    """

    def __init__(self, grid: Grid, width: float, height: float) -> None:
        self._grid, self._columns = grid, len(grid.widths)
        self.words: list[Placed] = []
        self.marks: list[Mark] = []
        left, bottom, right, top = self._surroundings(width, height)
        bottoms, panel_height = self._rows(bottom, top)
        y_ticks = [self._y_ticks(k, panel_height) for k in range(len(grid.panels))]
        lefts, widths, x_ticks = self._columns_between(left, right, y_ticks)
        self.frames = []
        for k, panel in enumerate(grid.panels):
            row, column = divmod(k, self._columns)
            frame = Bbox.from_bounds(lefts[column], bottoms[row], widths[column], panel_height)
            self.frames.append(frame)
            self._decorate(panel, frame, x_ticks[k], y_ticks[k])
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

    def _rows(self, bottom: float, top: float) -> tuple[np.ndarray, float]:
        """Return the lower edge of each row, and the height of a panel."""
        panels = self._grid.panels
        above, below = np.zeros((2, -(-len(panels) // self._columns)))
        for k, panel in enumerate(panels):
            row = k // self._columns
            labels = max((words.height for _, words in self._x_ticks(k, np.inf)), default=0)
            above[row] = max(above[row], panel.title.height + TITLE_GAP, panel.y.tick_size / 2)
            below[row] = max(below[row], _reach(labels, panel.x))
        spare = top - bottom - np.sum(above + below + 2 * PAD)
        height = max(spare / len(above), SMALLEST_PANEL)
        return top - np.cumsum(above + height + below + 2 * PAD) + below + PAD, height

    def _columns_between(
        self, left: float, right: float, y_ticks: list[Ticks]
    ) -> tuple[np.ndarray, np.ndarray, list[Ticks]]:
        """Return each column's left edge and width, and each panel's ticks of x."""
        shares = np.array(self._grid.widths) / sum(self._grid.widths)
        before, after = np.zeros((2, self._columns))

        def widths() -> np.ndarray:
            spare = right - left - np.sum(before + after + 2 * PAD)
            return shares * max(spare, SMALLEST_PANEL / shares.min())

        for k, (panel, ticks) in enumerate(zip(self._grid.panels, y_ticks, strict=True)):
            labels = max((words.width for _, words in ticks), default=0)
            before[k % self._columns] = max(before[k % self._columns], _reach(labels, panel.y))
        first, x_ticks = widths(), []
        for k in range(len(y_ticks)):
            column = k % self._columns
            x_ticks.append(self._x_ticks(k, first[column]))
            for share, words in x_ticks[-1]:  # a label near either end may overhang
                before[column] = max(before[column], words.width / 2 - share * first[column])
                after[column] = max(after[column], words.width / 2 - (1 - share) * first[column])
        final = widths()
        ends = left + np.cumsum(before + final + after + 2 * PAD)
        return ends - PAD - after - final, final, x_ticks

    def _x_ticks(self, k: int, width: float) -> Ticks:
        """A shared axis is labelled only at the foot of each column."""
        scale, below = self._grid.panels[k].x, self._grid.panels[k + self._columns :]
        labelled = not below or below[0].x is not scale
        usual = 3 * scale.tick_size  # the room for a label, unless some are longer
        longest = max((words.width for _, words in _ticks(scale, width / usual, True)), default=0)
        return _ticks(scale, width / max(usual, longest + PAD), labelled)

    def _y_ticks(self, k: int, height: float) -> Ticks:
        """A shared axis is labelled only at the start of each row."""
        scale = self._grid.panels[k].y
        labelled = k % self._columns == 0 or self._grid.panels[k - 1].y is not scale
        return _ticks(scale, height / (2 * scale.tick_size), labelled)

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
            Placed(panel.title, middle, bottom + height + TITLE_GAP, 0.5, 0),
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
    return [
        (share, Words(label if labelled else "", scale.tick_size, upright=scale.upright))
        for share, label in scale.ticks(room)
    ]


def _reach(tick_labels: float, scale: Scale) -> float:
    """Return how far an axis's ticks and labels stand out from its panel."""
    label = Words(scale.label, LABEL_SIZE).depth
    return TICK + (tick_labels and tick_labels + TICK_GAP) + (label and label + LABEL_GAP)
