"""Files that lie beside a shapefile, GeoTIFF or GeoPackage can change what it holds."""

import os
from pathlib import Path, PurePosixPath

# A map's format is told by its ending, as in a GIS.
SHAPEFILE, GEOPACKAGE, TIFF = ".shp", ".gpkg", (".tif", ".tiff")


def with_companions(root: Path, file: str) -> list[str]:
    """Return a file and then its companions, as paths from `root`.

    Empty companions are left out. They say nothing, and a GIS makes an empty `-wal` merely by
    opening a GeoPackage.
    """
    path = root / file
    wanted = {name.lower() for name in _possible_names(path)}
    if not wanted or not os.access(path, os.R_OK):
        return [file]  # Whoever reads the file says what is wrong with it.
    # GDAL ignores case when it looks for these files.
    found = sorted(
        each.name
        for each in path.parent.iterdir()
        if each.name.lower() in wanted - {path.name.lower()}
        and each.is_file()
        and each.stat().st_size
    )
    folder = file.removesuffix(PurePosixPath(file).name)
    return [file, *(folder + name for name in found)]


def _possible_names(path: Path) -> list[str]:
    name, stem, suffix = path.name, path.stem, path.suffix.removeprefix(".")
    if path.suffix.lower() == SHAPEFILE:
        return [f"{stem}.{end}" for end in ("shx", "dbf", "prj", "cpg", "shp.xml")]
    if path.suffix.lower() == GEOPACKAGE:
        # These hold edits on their way into or out of the file. SQLite rebuilds the -shm file.
        return [f"{name}-wal", f"{name}-journal"]
    if path.suffix.lower() in TIFF:
        position = ["tfw", "wld", f"{suffix}w", f"{suffix[:1]}{suffix[-1:]}w", "tab", "prj", "xml"]
        masks_and_overviews = ["msk", "ovr", "msk.ovr", "ovr.msk", "ovr.ovr"]
        metadata = ["aux", "aux.xml", "msk.aux.xml", "ovr.aux.xml"]
        return [f"{stem}.{end}" for end in (*position, "aux", "rrd")] + [
            f"{name}.{end}" for end in masks_and_overviews + metadata
        ]
    return []
