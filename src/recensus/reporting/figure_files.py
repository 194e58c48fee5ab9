"""A folder of figures: one job saves it, and the job that writes the report reads it back.

Each figure is a PNG and a PDF. `captions.json` lists them in order, and each PNG's text metadata
holds the figure's place on the page.
"""

import base64
import io
import json
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from recensus.reporting.content import Chart, Place
from recensus.store.files import atomic

CAPTIONS = "captions.json"
DPI = 200
# Journals want TrueType fonts (type 42). They are slow to embed, so diagnostics go without.
DIAGNOSTIC_PLACES = (Place.CHECK_DETAILS, Place.MODEL_TRACES)


class Picture(NamedTuple):
    """A saved figure, ready to be embedded in the page."""

    place: Place
    model: str
    caption: str
    data: str  # a PNG in base 64


def save_figures(charts: Iterable[Chart], folder: Path, data_label: str) -> None:
    captions = {}
    with atomic(folder) as temporary:
        temporary.mkdir()
        for chart in charts:
            _save(chart, temporary, data_label)
            captions[chart.name] = f"{chart.caption} {chart.left_out}".strip()
        (temporary / CAPTIONS).write_text(json.dumps(captions), encoding="utf-8")


def read_figures(folder: Path) -> list[Picture]:
    pictures = []
    for name, caption in json.loads((folder / CAPTIONS).read_text("utf-8")).items():
        with Image.open(folder / f"{name}.png") as image:
            place = Place[image.info["Place"]]
            pictures.append(Picture(place, image.info["Model"], caption, embedded(image)))
    return pictures


def embedded(full: Image.Image) -> str:
    """Encode an image in 256 colours, which makes the page a third of the size."""
    image = full.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    # The margin's white has been averaged with the palest pixels; make it white again.
    palette = image.getpalette() or []
    background = 3 * int(np.asarray(image)[0, 0])
    palette[background : background + 3] = 255, 255, 255
    image.putpalette(palette)
    buffer = io.BytesIO()
    image.save(buffer, "png")
    return base64.b64encode(buffer.getvalue()).decode()


def _save(chart: Chart, folder: Path, data_label: str) -> None:
    # These are slow to import, and reading figures needs neither.
    from matplotlib import rc_context  # noqa: PLC0415

    from recensus.reporting.canvas import GREY  # noqa: PLC0415

    figure = chart.figure
    # Lay out once, not once per format; the footnote hangs below the laid-out area.
    figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
    figure.set_layout_engine(None)
    footnote = textwrap.wrap(chart.left_out, 110)
    if data_label:
        footnote.append(data_label)
    if footnote:
        figure.text(0.01, 0, "\n".join(footnote), va="top", fontsize=7.5, color=GREY)
    box = figure.get_tightbbox().padded(0.06)
    figure.savefig(
        folder / f"{chart.name}.png",
        dpi=DPI,
        bbox_inches=box,
        metadata={"Place": chart.place.name, "Model": chart.model},
        pil_kwargs={"compress_level": 3},
    )
    with rc_context({"pdf.fonttype": 3 if chart.place in DIAGNOSTIC_PLACES else 42}):
        undated = {"CreationDate": None}
        figure.savefig(folder / f"{chart.name}.pdf", dpi=DPI, bbox_inches=box, metadata=undated)
