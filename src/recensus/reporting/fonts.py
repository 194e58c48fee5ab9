"""A PDF embeds the glyphs that it uses, and cutting them from a font takes as long as drawing it.

So every PDF gets all of ASCII besides, and most of a study's figures can then share one cut.
matplotlib has no setting for this, so its own function is wrapped while figures are saved.
"""

import io
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any
from unittest.mock import patch

from fontTools.ttLib import TTFont
from matplotlib.backends import _backend_pdf_ps
from matplotlib.backends._backend_pdf_ps import SubsetResults, get_glyphs_subset
from matplotlib.font_manager import get_font

USUAL = [*range(32, 127), ord("\N{MINUS SIGN}")]


def shared_fonts() -> AbstractContextManager[Any]:
    return patch.object(_backend_pdf_ps, "get_glyphs_subset", _subset)


def _subset(file: Any, glyphs: Iterable[Any]) -> AbstractContextManager[SubsetResults]:
    usual = map(get_font(file).get_char_index, USUAL)
    content, places = _cut(file, frozenset([*glyphs, *usual]))
    return nullcontext(SubsetResults(TTFont(io.BytesIO(content), recalcTimestamp=False), places))


@lru_cache(64)
def _cut(file: Any, glyphs: frozenset[Any]) -> tuple[bytes, dict[Any, Any]]:
    with get_glyphs_subset(file, set(glyphs)) as subset:
        subset.font.save(content := io.BytesIO(), reorderTables=False)
        return content.getvalue(), subset.glyph_index_map
