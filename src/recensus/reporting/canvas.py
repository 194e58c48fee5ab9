"""The look that all figures share, and helpers for their panels, labels and legends."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import Bbox, ScaledTranslation

from recensus.numerals import number
from recensus.reporting import labels, measures
from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sheets.lettering import Words, add_heading, letter
from recensus.reporting.sheets.marks import Style
from recensus.reporting.sheets.panel import Panel
from recensus.reporting.sheets.sheet import Sheet
from recensus.reporting.words import UNRELIABLE, is_species
from recensus.store.schema import Fitted, SurveysRoot, attributes

WIDTH = 6.5  # inches: the text width of an A4 or letter page
INK, GREY, ALERT = "#222222", "#777777", "#a01800"
BLUE = "#357ba3"  # for a model's output where no treatment is meant
MARKERS = "os^Dv<>PX*"
MAX_HEIGHT = 40.0  # inches
PAGE_HEIGHT = 8.0  # inches: what is left for panels on a page that also has the caption
# These are Paul Tol's muted colours, which are unlike those of the first treatments.
MODEL_COLOURS = ("#332288", "#cc6677", "#117733", "#999933", "#aa4499", "#44aa99", "#882255")
NOT_CONVERGED = Style(ALERT, 1.2, marker="x", size=5.5)

# Figures are made and saved under `rc_context(THEME)`, which leaves a notebook's own style alone.
THEME: dict[Any, Any] = (
    sns.plotting_context("paper")
    | sns.axes_style("ticks", {"font.family": "DejaVu Sans"})
    | {
        "axes.prop_cycle": mpl.rcsetup.cycler(color=sns.color_palette("colorblind")),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 8.5,
        "axes.titley": 1.0,  # spares measuring every axis to place its title
        "axes.formatter.limits": (-7, 12),  # powers of ten between which no exponent is used
        "axes.formatter.useoffset": False,
        "axes.labelsize": 9,
        "xtick.labelsize": 8,
        "ytick.labelsize": 8,
        "figure.labelsize": 9,
        "figure.titlesize": 10.5,
        "legend.fontsize": 8,
        "legend.frameon": False,
        "text.parse_math": False,  # a $ in a label is text
    }
)


class Part[T](NamedTuple):
    """One of the figures over which a long list is spread."""

    items: list[T]
    number: int
    total: int

    def mark(self, chart: Chart) -> Chart:
        """Name and mark a figure as this part: `effects-a`, then `effects_2-a`."""
        if self.total == 1:
            return chart
        kind, hyphen, model = chart.name.partition("-")
        name = f"{kind}_{self.number}{hyphen}{model}" if self.number > 1 else chart.name
        remark = f"Part {self.number} of {self.total}. {chart.left_out}".strip()
        return chart._replace(name=name, left_out=remark)


def split[T](items: Iterable[T], limit: int) -> list[Part[T]]:
    """Spread the items evenly, in order, over the fewest figures that hold `limit` each."""
    every = list(items)
    total = -(-len(every) // limit)
    size = -(-len(every) // max(total, 1))
    return [Part(every[k * size : (k + 1) * size], k + 1, total) for k in range(total)]


def first_of(shown: int, count: int, what: str, table: str) -> str:
    """Say which CSV table has the rest, if a figure leaves some items out."""
    if shown >= count:
        return ""
    return f"The first {shown} of {count:,} {what} are shown; tables/{table}.csv has them all."


def panels(count: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """Make a figure with `count` axes in rows of `columns`, each row `height` inches high."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((WIDTH, 1 + rows * height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for i in range(count, len(axes)):
        axes[i].remove()
        axes[i - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def sheet(
    count: int,
    columns: int,
    height: float,
    widths: Sequence[float] = (),
    cells: Sequence[int] = (),
    **sharing: bool,
) -> tuple[Sheet, list[Panel]]:
    """Make a figure like `panels` does, but of the quick kind that suits one for every species.

    `cells` gives each panel's place, counted along the rows, if some places are to stay empty.
    """
    places = 1 + max(cells) if cells else count
    columns = min(columns, places)
    size = WIDTH, 1 + -(-places // columns) * height
    figure = Sheet(size, count, widths or [1] * columns, **sharing)
    figure.grid.cells = cells
    return figure, figure.grid.panels


def wrap(text: str, width: int) -> str:
    """Wrap a label onto at most four lines."""
    lines = textwrap.wrap(text, width)
    if len(lines) > 4:
        lines[3:] = ["..." + " ".join(lines[3:])[3 - width :]]
    return "\n".join(lines)


def short(text: str, width: int) -> str:
    """Shorten a label by cutting its middle, since long labels often differ only at the end."""
    end = (width - 3) // 2
    return text if len(text) <= width else f"{text[: width - 3 - end]}...{text[-end:]}"


def title(
    figure: Figure, unit: UnitResults, model: str | None = None, converged: bool | None = None
) -> None:
    """Head a figure with the species, site and model, and a flag if the fit is not to be used."""
    name, italic = unit.unit.species, is_species(unit.unit)
    name = wrap(name if italic else labels.capital(labels.words(name)), 60)
    source = model and labels.model_phrase(model, mixture=model not in unit.fits)
    details = ", ".join(filter(None, [unit.unit.site, source]))
    if converged is None:
        converged = model is None or unit.status(model) == "ok"
    if not converged:
        details += f". {UNRELIABLE}"
    words = Words(name, 10.5, italic=italic), Words(details, 8.5, GREY if converged else ALERT)
    if isinstance(figure, Sheet):
        figure.grid.heading, figure.grid.details = words
    else:
        add_heading(figure, *words)


def head(figure: Sheet, text: str, details: str = "") -> None:
    """Head a sheet that is about the whole study."""
    figure.grid.heading, figure.grid.details = Words(text, 10.5), Words(details, 8.5, GREY)


def finish(figure: Figure, footnote: str) -> Bbox:
    """Lay a figure out, hang the footnote below it, and return the area to save, in inches.

    Several panels are lettered (a), (b) and so on, unless a sheet's `grid.lettered` is false.
    """
    if not isinstance(figure, Sheet):
        lettered = _add_letters(figure)
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        for ax, mark in lettered:
            _follow_letter(figure, ax, mark)
        figure.set_layout_engine(None)  # or else each format would lay it out again
    add_footnote(figure, footnote)
    return figure.get_tightbbox().padded(0.06)


def add_footnote(figure: Figure, footnote: str) -> None:
    words = Words(footnote, 7.5, GREY)
    if footnote and isinstance(figure, Sheet):
        figure.add_footnote(words)
    elif footnote:
        figure.text(0.01, 0, footnote, va="top", **words.font)


def _add_letters(figure: Figure) -> list[tuple[Axes, mpl.text.Text]]:
    axes = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    if len(axes) < 2:
        return []
    # Blank lines lift a letter to the first line of its title.
    texts = (letter(k) + "\n" * ax.get_title().count("\n") for k, ax in enumerate(axes))
    return [
        (ax, ax.set_title(text, loc="left", pad=3)) for ax, text in zip(axes, texts, strict=True)
    ]


def _follow_letter(figure: Figure, ax: Axes, mark: mpl.text.Text) -> None:
    """Start a title just after its letter. If they are wider than the panel, centre the pair."""
    ax.apply_aspect()
    indent = mark.get_window_extent().width + 0.05 * figure.dpi
    start = min(0, ax.bbox.width - indent - ax.title.get_window_extent().width) / 2
    for text, pixels in ((mark, start), (ax.title, start + indent)):
        shift = ScaledTranslation(pixels / figure.dpi, 0, figure.dpi_scale_trans)
        text.set(x=0, ha="left", transform=text.get_transform() + shift)


def model_label(unit: UnitResults, model: str) -> str:
    name = labels.capital(labels.model(model))
    return name if unit.status(model) == "ok" else f"{name} (not converged)"


def model_colours(models: Iterable[str]) -> dict[str, str]:
    """Colour a study's models. Given in the study's order, each keeps its colour throughout."""
    return dict(zip(models, cycle(MODEL_COLOURS), strict=False))


def value_name(results: Results, fitted: xr.Dataset) -> str:
    """Return the label for an axis of a fit's values."""
    stored = attributes(fitted, Fitted)
    if "value_name" in stored:
        return stored["value_name"]
    presence = attributes(results.surveys, SurveysRoot).get("measure") == "presence"
    if measures.is_share_of_hits(stored) and not presence:
        return "Share of points hit"
    return wrap(measures.axis_label(results.surveys), 30)


def is_abundance(fitted: xr.Dataset) -> bool:
    """Say whether a fit's values are on the scale of the surveys, so that axes start at zero."""
    return "value_name" not in attributes(fitted, Fitted)


def arm_colours(results: Results) -> dict[str, Any]:
    """Give each treatment the colour that it has throughout the study."""
    levels = results.arm_levels
    palette = sns.color_palette("colorblind" if len(levels) <= 10 else "husl", len(levels))
    return dict(zip(levels, palette, strict=True)) | {"": INK}


def legend(figure: Figure, entries: Mapping[str, Any]) -> None:
    """Put a legend to the right of the panels. `entries` maps each label to its sample.

    A sample is an artist, or for a sheet a `Style`.
    """
    place: Any = "outside right center"
    if isinstance(figure, Sheet):
        figure.grid.legend = {wrap(label, 22): style for label, style in entries.items()}
    elif entries:
        figure.legend(list(entries.values()), [wrap(label, 22) for label in entries], loc=place)


def arm_legend(figure: Sheet, colours: dict[str, Any], present: Iterable[str]) -> None:
    shown = set(present) - {""}
    legend(figure, {labels.words(k): Style(c, 3) for k, c in colours.items() if k in shown})


def time_axis(ax: Axes, times: np.ndarray, dates: np.ndarray, limit: int) -> None:
    """Put at most `limit` ticks on the x axis, at real survey dates."""
    every = -(-len(times) // limit)
    ax.set_xticks(times[::every], dates[::every])


def time_name(data: xr.Dataset | xr.DataArray) -> str:
    return "Survey date" if data["time"].dtype.kind == "M" else "Survey"


def species_names(units: pd.DataFrame) -> dict[tuple[str, str], str]:
    """Name each species and site of a table. The site is given only if a species has several."""
    pairs = list(dict.fromkeys(zip(units["species"], units["site"], strict=True)))
    repeated = len({species for species, _ in pairs}) < len(pairs)
    return {pair: "{} ({})".format(*pair) if repeated and pair[1] else pair[0] for pair in pairs}


def species_rows(ax: Axes, units: pd.DataFrame) -> dict[tuple[str, str], int]:
    """Label a row for each species, with its site if it has several; return their positions."""
    names = species_names(units)
    ax.set_yticks(range(len(names)), [wrap(name, 34) for name in names.values()], style="italic")
    ax.set_ylim(len(names) - 0.5, -0.5)
    return {pair: i for i, pair in enumerate(names)}


def name_rows(panel: Panel, species: Iterable[str]) -> None:
    """Label the rows of a sheet's panel with species, from the top down."""
    panel.y.set_rows([short(name, 38) for name in species])
    panel.y.italic = True


def cross_out(panel: Panel, rows: pd.DataFrame, x: str) -> None:
    """Mark estimates that did not converge, at the columns `x` and "y"."""
    key = NOT_CONVERGED
    panel.points(rows[x], rows["y"], None, key.size, ALERT, marker=key.marker, width=key.width)


def unconverged_key(rows: pd.DataFrame) -> dict[str, Style]:
    return {} if (rows["status"] == "ok").all() else {"Not converged": NOT_CONVERGED}


def flag_unconverged(ax: Axes, x: float, y: float) -> None:
    ax.annotate(
        "not converged", (x, y), (4, 2), textcoords="offset points", color=ALERT, fontsize=7
    )


def plain_numbers(ax: Axes) -> None:
    """Label the y axis without exponents."""
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(round(value, 12), 4)))
