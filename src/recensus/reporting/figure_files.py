"""A folder of figures: one job saves it, and the jobs that write the pages read it back.

Each figure is a PNG and a PDF. `captions.json` lists them in order, and each PNG's text metadata
holds the figure's place on the page. The summary embeds figures in 256 colours, which makes them a
third of the size. Diagnostics, which are many, are saved that way.
"""

import base64
import io
import json
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from PIL import Image
from PIL.PngImagePlugin import PngInfo

from recensus.reporting.content import Chart, Place
from recensus.store.files import atomic

if TYPE_CHECKING:
    from matplotlib.transforms import Bbox

CAPTIONS = "captions.json"
DPI = 200
# Journals want TrueType fonts (type 42). They are slow to embed, so diagnostics go without.
DIAGNOSTIC_PLACES = (Place.CHECK_DETAILS, Place.MODEL_TRACES)


class Picture(NamedTuple):
    """A saved figure. Its PDF lies beside it."""

    place: Place
    model: str
    caption: str
    path: Path  # of the PNG
    size: tuple[int, int]  # width and height, in pixels


def save_figures(charts: Iterable[Chart], folder: Path, data_label: str) -> None:
    """Save charts, which should be made only as they are asked for, so that they get the theme."""
    # These are slow to import, and reading figures needs neither.
    from matplotlib import rc_context  # noqa: PLC0415

    from recensus.reporting.canvas import THEME  # noqa: PLC0415

    captions = {}
    with rc_context(THEME), atomic(folder) as temporary:
        temporary.mkdir()
        for chart in charts:
            _save(chart, temporary, data_label)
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
    with Image.open(picture.path) as image:
        return f"data:image/png;base64,{embedded(image)}"


def embedded(full: Image.Image) -> str:
    """Encode an image as a PNG in base 64."""
    buffer = io.BytesIO()
    _in_256_colours(full).save(buffer, "png")
    return base64.b64encode(buffer.getvalue()).decode()


def _in_256_colours(full: Image.Image) -> Image.Image:
    opaque = full if full.mode == "RGB" else full.convert("RGB")
    image = opaque.quantize(method=Image.Quantize.FASTOCTREE)
    # The margin's white has been averaged with the palest pixels; make it white again.
    palette, corner = image.getpalette() or [], image.getpixel((0, 0))
    assert isinstance(corner, int)
    palette[3 * corner : 3 * corner + 3] = 255, 255, 255
    image.putpalette(palette)
    return image


def _save_png(chart: Chart, box: "Bbox", path: Path) -> None:
    # With half a pixel to spare, no rounding can change the size.
    size = int(box.width * DPI), int(box.height * DPI)
    area = box.from_bounds(box.x0, box.y0, *((side + 0.5) / DPI for side in size))
    chart.figure.savefig(pixels := io.BytesIO(), format="rgba", dpi=DPI, bbox_inches=area)
    image = Image.frombytes("RGB", size, pixels.getbuffer(), "raw", "RGBX")
    about = PngInfo()
    about.add_text("Place", chart.place.name)
    about.add_text("Model", chart.model)
    if chart.place in DIAGNOSTIC_PLACES:
        _in_256_colours(image).save(path, pnginfo=about, dpi=(DPI, DPI))
    else:
        image.save(path, pnginfo=about, dpi=(DPI, DPI), compress_level=2)


def footnote_of(chart: Chart, data_label: str) -> str:
    """Say what the figure leaves out, and whether its data are simulated or reconstructed."""
    return "\n".join(filter(None, [*textwrap.wrap(chart.left_out, 110), data_label]))


def _save(chart: Chart, folder: Path, data_label: str) -> None:
    from matplotlib import rc_context  # noqa: PLC0415

    from recensus.reporting.canvas import finish  # noqa: PLC0415

    figure = chart.figure
    box = finish(figure, footnote_of(chart, data_label))
    _save_png(chart, box, folder / f"{chart.name}.png")
    with rc_context({"pdf.fonttype": 3 if chart.place in DIAGNOSTIC_PLACES else 42}):
        undated = {"CreationDate": None}
        figure.savefig(folder / f"{chart.name}.pdf", dpi=DPI, bbox_inches=box, metadata=undated)
