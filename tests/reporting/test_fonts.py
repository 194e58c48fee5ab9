"""Figures share the fonts that their PDFs embed."""

import io
import shutil
import subprocess

import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

from recensus.reporting import fonts
from recensus.reporting.canvas import THEME


def pdf(text):
    with rc_context(THEME):
        figure = Figure((2, 1))
        figure.text(0.1, 0.5, text)
        figure.savefig(content := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    return content.getvalue()


def test_a_font_is_cut_once_and_a_figure_does_not_depend_on_those_before():
    fonts._cut.cache_clear()
    with fonts.shared_fonts():
        first, _, again = pdf("Poa 12"), pdf("Carex 34"), pdf("Poa 12")
    assert first == again
    assert fonts._cut.cache_info()[:2] == (2, 1)


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="pdftoppm is not installed")
def test_the_page_looks_as_with_matplotlibs_own_fonts():
    def pixels(content):
        return subprocess.run(["pdftoppm"], input=content, capture_output=True, check=True).stdout

    with fonts.shared_fonts():
        ours = pdf("Érica fiş, Сосна 5%")
    assert pixels(ours) == pixels(pdf("Érica fiş, Сосна 5%")) != pixels(pdf("Erica"))
