import base64
import io

from PIL import Image

from recensus.reporting.figure_files import embedded


def test_embedding_keeps_a_colour_that_fills_most_of_a_figure():
    figure, navy = Image.new("RGB", (40, 40), "white"), (27, 79, 114)
    figure.paste(navy, (2, 2, 38, 38))
    figure.paste((248, 248, 248), (2, 38, 38, 39))
    shown = Image.open(io.BytesIO(base64.b64decode(embedded(figure)))).convert("RGB")
    assert shown.getpixel((20, 20)) == navy
    assert shown.getpixel((0, 0)) == (255, 255, 255)
