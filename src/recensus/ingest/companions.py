"""The files that lie beside a shapefile, GeoTIFF or GeoPackage and change what it holds."""

from pathlib import Path, PurePosixPath

# The readers tell a format by its first bytes, whatever the file is called.
SHAPEFILE = b"\x00\x00\x27\x0a"
GEOPACKAGE = b"SQLite format 3"
TIFF = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")


def with_companions(root: Path, file: str) -> list[str]:
    """A file and then its companions, as paths from `root`.

    Empty companions are left out. They say nothing, and a GIS makes an empty `-wal` merely by
    opening a GeoPackage.
    """
    path = root / file
    try:
        with path.open("rb") as opened:
            wanted = {name.lower() for name in _possible_names(path, opened.read(16))}
    except OSError:
        return [file]  # whoever reads the file says what is wrong with it
    if not wanted:
        return [file]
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


def _possible_names(path: Path, start: bytes) -> list[str]:
    name, stem, suffix = path.name, path.stem, path.suffix.removeprefix(".")
    if start.startswith(SHAPEFILE):
        return [f"{stem}.{end}" for end in ("shx", "dbf", "prj", "cpg", "shp.xml")]
    if start.startswith(GEOPACKAGE):
        # These hold edits on their way into or out of the file. SQLite rebuilds the -shm file.
        return [f"{name}-wal", f"{name}-journal"]
    if start.startswith(TIFF):
        position = ["tfw", "wld", f"{suffix}w", f"{suffix[:1]}{suffix[-1:]}w", "tab", "prj", "xml"]
        masks_and_overviews = ["msk", "ovr", "msk.ovr", "ovr.msk", "ovr.ovr"]
        metadata = ["aux", "aux.xml", "msk.aux.xml", "ovr.aux.xml"]
        return [f"{stem}.{end}" for end in (*position, "aux", "rrd")] + [
            f"{name}.{end}" for end in masks_and_overviews + metadata
        ]
    return []
