"""One job saves a folder of figures, and the jobs that write the pages read it back.

Each figure is a PNG and a PDF. `captions.json` lists them in order, and each PNG's text metadata
holds the figure's place on the page. The summary embeds figures in 256 colours, which makes them a
third of the size.
"""

import base64
import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from recensus.reporting import CAPTIONS
from recensus.reporting.content import Chart, Place
from recensus.store.files import atomic

DPI = 200


class Picture(NamedTuple):
    """A picture is a saved figure. Its PDF lies beside it."""

    place: Place
    model: str
    caption: str
    path: Path  # of the PNG
    size: tuple[int, int]  # width and height, in pixels


def save_figures(charts: Iterable[Chart], folder: Path, data_label: str) -> None:
    """Save charts, which should be made only as they are asked for, so that they get the theme."""
    # These are slow to import, and reading figures needs neither.
    from matplotlib import rc_context  # noqa: PLC0415

    from recensus.reporting.canvas import THEME, finish  # noqa: PLC0415
    from recensus.reporting.fonts import shared_fonts  # noqa: PLC0415

    captions = {}
    with rc_context(THEME), shared_fonts(), atomic(folder) as temporary:
        temporary.mkdir()
        for chart in charts:
            finish(chart, data_label)
            _save(chart, temporary)
            captions[chart.name] = f"{chart.caption} {chart.left_out}".strip()
        (temporary / CAPTIONS).write_text(json.dumps(captions), encoding="utf-8")


def read_figures(folder: Path) -> list[Picture]:
    pictures = []
    for name, caption in json.loads((folder / CAPTIONS).read_text("utf-8")).items():
        with Image.open(path := folder / f"{name}.png") as image:
            place = Place[image.info["Place"]]
            pictures.append(Picture(place, image.info["Model"], caption, path, image.size))
    return pictures


def data_address(picture: Picture) -> str:
    """Return the address that holds the picture itself, so that a page needs no other file."""
    with Image.open(picture.path) as full:
        image = full.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    # The margin's white has been averaged with the palest pixels; make it white again.
    palette, corner = image.getpalette() or [], image.getpixel((0, 0))
    assert isinstance(corner, int)
    palette[3 * corner : 3 * corner + 3] = 255, 255, 255
    image.putpalette(palette)
    image.save(buffer := io.BytesIO(), "png")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _save(chart: Chart, folder: Path) -> None:
    figure = chart.figure
    figure.set_layout_engine(None)  # or else each format would lay it out again
    area = figure.get_tightbbox().padded(0.06)
    about = {
        "png": {"Place": chart.place.name, "Model": chart.model, "Software": None},
        "pdf": {"CreationDate": None},
    }
    for suffix, metadata in about.items():
        path = folder / f"{chart.name}.{suffix}"
        figure.savefig(path, dpi=DPI, bbox_inches=area, metadata=metadata)
