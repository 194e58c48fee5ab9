"""Fire history and other layers on a grid. Its modules need the `spatial` extra."""

from importlib.util import find_spec

MISSING = (
    "fire history needs geopandas and rasterio. Install recensus with its `spatial` extra, as in "
    "`pip install '/path/to/recensus[spatial]'`."
)


def installed() -> bool:
    return all(find_spec(name) for name in ("geopandas", "rasterio"))
