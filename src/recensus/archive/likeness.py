"""Whether two files hold the same, apart from the rounding in which machines differ."""

import base64
import filecmp
import io
import json
import math
import re
from pathlib import Path

import numpy as np
import xarray as xr
from PIL import Image

from recensus.store import netcdf

ROUNDING = 1e-6
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
EMBEDDED = re.compile(r"data:image/png;base64,([\w+/=]*)")
PICTURE_SIZE = re.compile(r' (width|height)="\d+"')
VISIBLE = 64  # of 255: a smaller change in a pixel's colour is left to smoothing and palettes


def same_text(old: str, new: str) -> bool:
    """Numbers with a decimal point may differ by rounding, and nothing else at all."""
    then, now = NUMBER.split(old), NUMBER.split(new)
    return then[::2] == now[::2] and all(
        a == b
        or (
            not f"{a}{b}".isdigit()
            and math.isclose(float(a), float(b), rel_tol=1e-9, abs_tol=1e-12)
        )
        for a, b in zip(then[1::2], now[1::2], strict=True)
    )


def same_words(old: Path, new: Path) -> bool:
    """Compare two files of text, without the pictures that a page embeds."""
    texts = (path.read_text("utf-8", "replace") for path in (old, new))
    return same_bytes(old, new) or same_text(
        *(PICTURE_SIZE.sub("", EMBEDDED.sub("", text)) for text in texts)
    )


def same_bytes(old: Path, new: Path) -> bool:
    return filecmp.cmp(old, new, shallow=False)


def same_pictures(old: Path, new: Path) -> bool:
    """Compare two PNG files, or the pictures that two pages embed, as the eye would."""
    try:
        return same_bytes(old, new) or all(
            a.shape == b.shape and np.abs(a - b).max() < VISIBLE
            for a, b in zip(_pictures(old), _pictures(new), strict=True)
        )
    except (OSError, ValueError, Image.DecompressionBombError):
        return False


def _pictures(path: Path) -> list[np.ndarray]:
    if path.suffix == ".png":
        contents = [path.read_bytes()]
    else:
        contents = list(map(base64.b64decode, EMBEDDED.findall(path.read_text("utf-8"))))
    images = (Image.open(io.BytesIO(content), formats=["PNG"]) for content in contents)
    return [np.asarray(image.convert("RGBA"), np.int16) for image in images]


def same_stored(old: Path, new: Path, only: list[str] | None = None) -> bool:
    """Compare two NetCDF files, or their roots and the groups in `only`, without provenance."""
    then, now = netcdf.read(old, only), netcdf.read(new, only)
    return then.keys() == now.keys() and all(_same_group(then[k], now[k]) for k in then)


def _same_group(old: xr.Dataset, new: xr.Dataset) -> bool:
    if set(old.variables) != set(new.variables):
        return False
    for name, then in old.variables.items():
        now = new.variables[name]
        if then.dtype.kind == now.dtype.kind == "f" and then.shape == now.shape:
            if not np.allclose(then.values, now.values, ROUNDING, 1e-12, equal_nan=True):
                return False
        elif not xr.DataArray(then).equals(xr.DataArray(now)):
            return False
    return same_text(*(json.dumps(each.attrs, sort_keys=True) for each in (old, new)))
