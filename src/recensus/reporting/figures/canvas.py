"""The look that all figures share, and saving them."""

import json
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from recensus.reporting.pages import CAPTIONS
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.words import UNRELIABLE, is_species, number
from recensus.store.files import atomic

WIDTH = 6.5  # inches: the text width of an A4 or letter page
INK, GREY, ALERT = "#222222", "#777777", "#a01800"
BLUE = "#357ba3"  # for a model's output where no treatment is meant
QUICK = {"compress_level": 3}
DIAGNOSTIC = ("traces-", "check-")

sns.set_theme(
    context="paper",
    style="ticks",
    palette="colorblind",
    font="DejaVu Sans",
    rc={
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
    },
)
mpl.use("agg")


class Drawn(NamedTuple):
    """`left_out` says what is not shown and where it is, in both the figure and its caption."""

    name: str
    figure: Figure
    caption: str
    left_out: str = ""


class Part[T](NamedTuple):
    """One of the figures over which a long list is spread."""

    items: list[T]
    number: int
    total: int

    def of(self, drawn: Drawn) -> Drawn:
        """The figure, named and marked as this part: `effects-a`, then `effects_2-a`."""
        if self.total == 1:
            return drawn
        kind, hyphen, model = drawn.name.partition("-")
        name = f"{kind}_{self.number}{hyphen}{model}" if self.number > 1 else drawn.name
        remark = f"Part {self.number} of {self.total}. {drawn.left_out}".strip()
        return drawn._replace(name=name, left_out=remark)


def parts[T](items: Iterable[T], most: int) -> list[Part[T]]:
    """The items in order, spread evenly over the fewest figures that hold `most` each."""
    every = list(items)
    total = -(-len(every) // most)
    size = -(-len(every) // max(total, 1))
    return [Part(every[k * size : (k + 1) * size], k + 1, total) for k in range(total)]


def first_of(shown: int, count: int, what: str, table: str) -> str:
    """What to say of a figure that stops short, if it does."""
    if shown >= count:
        return ""
    return f"The first {shown} of {count:,} {what} are shown; tables/{table}.csv has them all."


def panels(count: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """`count` axes in rows of `columns`, each row `height` inches high."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((WIDTH, 1 + rows * height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for i in range(count, len(axes)):
        axes[i].remove()
        axes[i - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def wrap(text: str, width: int) -> str:
    """On at most four lines."""
    lines = textwrap.wrap(text, width)
    if len(lines) > 4:
        lines[3:] = ["..." + " ".join(lines[3:])[3 - width :]]
    return "\n".join(lines)


def short(text: str, width: int) -> str:
    """On one line. The middle gives way, since long labels often differ only at the end."""
    end = (width - 3) // 2
    return text if len(text) <= width else f"{text[: width - 3 - end]}...{text[-end:]}"


def title(
    figure: Figure, unit: UnitResults, model: str | None = None, converged: bool | None = None
) -> None:
    """The species in italics, then the site and model, and a flag if the fit is not to be used."""
    style = "italic" if is_species(unit.unit) else "normal"
    heading = figure.suptitle(wrap(unit.unit.species, 60), style=style, x=0.01, ha="left")
    details = ", ".join(filter(None, [unit.unit.site, model and f"{model} model"]))
    flagged = not (model is None or unit.status(model) == "ok" if converged is None else converged)
    figure.add_artist(
        mpl.text.Annotation(
            "  " + details + (f". {UNRELIABLE}" if flagged else ""),
            (1, 0.1),
            xycoords=heading,
            va="bottom",
            fontsize=8.5,
            color=ALERT if flagged else GREY,
            annotation_clip=False,
        )
    )


def model_label(unit: UnitResults, model: str) -> str:
    return model if unit.status(model) == "ok" else f"{model} (not converged)"


def value_name(results: Results, fitted: xr.Dataset) -> str:
    if "value_name" in fitted.attrs:
        return str(fitted.attrs["value_name"])
    if fitted.attrs["growth_of"] != "abundance":
        return "Share of points hit"
    name = "Count" if results.surveys.attrs["whole_numbers"] else "Abundance"
    return f"{name} per unit of effort" if results.surveys.attrs["uses_effort"] else name


def arm_colours(results: Results) -> dict[str, Any]:
    """One colour per treatment throughout a study."""
    levels = results.arm_levels
    palette = sns.color_palette("colorblind" if len(levels) <= 10 else "husl", len(levels))
    return dict(zip(levels, palette, strict=True)) | {"": INK}


def legend(figure: Figure, entries: Mapping[str, Any]) -> None:
    """To the right of the panels; `entries` maps each label to its sample."""
    place: Any = "outside right center"
    if entries:
        figure.legend(list(entries.values()), [wrap(label, 22) for label in entries], loc=place)


def arm_legend(figure: Figure, colours: dict[str, Any], present: Iterable[str]) -> None:
    shown = set(present) - {""}
    legend(figure, {k: Line2D([], [], color=c, lw=3) for k, c in colours.items() if k in shown})


def time_axis(ax: Axes, times: np.ndarray, labels: np.ndarray, most: int) -> None:
    """Ticks at real survey dates."""
    every = -(-len(times) // most)
    ax.set_xticks(times[::every], labels[::every])


def time_name(data: xr.Dataset | xr.DataArray) -> str:
    return "Survey date" if data["time"].dtype.kind == "M" else "Survey"


def plain_numbers(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(round(value, 12), 4)))


def save_all(figures: Iterable[Drawn], folder: Path, data_label: str) -> None:
    captions = {}
    with atomic(folder) as temporary:
        temporary.mkdir()
        for name, figure, caption, left_out in figures:
            # Lay out once, not once per format; the label hangs below the laid-out area.
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
            figure.set_layout_engine(None)
            if below := [*textwrap.wrap(left_out, 110), *filter(None, [data_label])]:
                figure.text(0.01, 0, "\n".join(below), va="top", fontsize=7.5, color=GREY)
            box = figure.get_tightbbox().padded(0.06)
            figure.savefig(temporary / f"{name}.png", dpi=200, bbox_inches=box, pil_kwargs=QUICK)
            # Journals want TrueType fonts. They are slow to embed, so diagnostics go without.
            with mpl.rc_context({"pdf.fonttype": 3 if name.startswith(DIAGNOSTIC) else 42}):
                undated = {"CreationDate": None}
                figure.savefig(
                    temporary / f"{name}.pdf", dpi=200, bbox_inches=box, metadata=undated
                )
            captions[name] = f"{caption} {left_out}".strip()
        (temporary / CAPTIONS).write_text(json.dumps(captions), encoding="utf-8")
