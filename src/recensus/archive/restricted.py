"""Which files are restricted, and what may be published of a study that reads one."""

import filecmp
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd

from recensus.errors import UserError
from recensus.ingest.companions import with_companions
from recensus.store import netcdf
from recensus.store.files import files_in

# These tables hold estimates, and no record of any row.
ESTIMATES = ("parameters", "effects", "diagnostics", "comparison", "likelihood", "derived")
LABELS = ("parameter", "quantity", "variable", "group", "reference")
SENTENCES = ("reason", "note")  # they may name plots
COPIED = "species_"  # begins the columns that are copied from the data
# A first abundance is close to a record, and a bare number in brackets may count plots.
PRIVATE_ROW = re.compile(
    r"(mean_)?initial\b|x0\b|\w+\[([^\[\]]*(, | / | ~ | -> ))?\d+((, | / | ~ | -> )[^\[\]]*)?\]"
)
PLOT_COLUMN = re.compile(r"plot[ _.]?(id|no|name|number)?", re.I)
NUMERIC = re.compile(r"[-+\d.]*")


class Restriction:
    """The files that `archive.restricted` lists, by whatever name they are reached."""

    def __init__(self, root: Path, listed: Collection[str]) -> None:
        self._root, self._places = root, list[Path]()
        for name in map(os.path.normpath, listed):
            if name.startswith(("/", "../")) or name == ".." or not (root / name).exists():
                raise UserError(
                    f"config/config.yaml, archive.restricted: the project has no {name}. Give its "
                    "path from the project folder."
                )
            self._places += [root / each for each in with_companions(root, name)]
        names = [os.path.relpath(place, root) for place in self._places]
        self._files = [root / name for name in files_in(root, names)]

    def covers(self, file: str) -> bool:
        """Links, and on some systems capitals, give one file several names."""
        path = self._root / file
        if not self._places:
            return False
        around = [path, *(self._root / folder for folder in Path(file).parents)]
        around += path.resolve().parents
        return any(each.samefile(place) for place in self._places for each in around)

    def covers_data(self, file: str) -> bool:
        """A copy of restricted data is restricted too."""
        path = self._root / file
        is_copy = (filecmp.cmp(path, other, shallow=False) for other in self._files)
        return self.covers(file) or (path.stat().st_size > 0 and any(is_copy))


class Plots:
    """The labels that single out one plot of a study: its own, and any that no other plot has."""

    def __init__(self, root: Path, study: str) -> None:
        self._by_column: dict[str, set[str]] = {}
        for path in (root / "data/processed" / study).glob("*.nc"):
            surveys = netcdf.read(path, [])["/"]
            if "plot_label" in surveys.coords:
                names = ("plot", "plot_label")
                self._by_column["plot"] = {str(x) for k in names for x in surveys[k].values}
            attributes = surveys["plot_attribute"]
            columns = attributes["plot_attribute_name"].values
            for name, levels in zip(columns, attributes.values, strict=True):
                plots = pd.Series([x for row in levels for x in set(row)], dtype=str).value_counts()
                own = plots.index if PLOT_COLUMN.fullmatch(name) else plots.index[plots == 1]
                self._by_column.setdefault(str(name), set()).update(own)

    @property
    def labels(self) -> set[str]:
        """These are the labels that are not numbers, and so mean a plot wherever they stand."""
        return {x for own in self._by_column.values() for x in own if not NUMERIC.fullmatch(x)}

    def _patterns(self) -> Iterator[str]:
        yield _any_of(self.labels)
        for name, levels in self._by_column.items():
            yield f"{_any_of([name])}.*{_any_of(levels - {''})}"
        yield r"(?i:(?<!\w)plot\)?(\[| \d))"

    def left_out_of(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table of text without the rows and cells that could show one plot."""
        table = table[[name for name in table if not name.startswith(COPIED)]]
        table = table.assign(**{name: "" for name in SENTENCES if name in table})
        names_plot = re.compile("|".join(self._patterns()))
        rows = map("\t".join, table[[name for name in LABELS if name in table]].to_numpy())
        public = [not (PRIVATE_ROW.match(row) or names_plot.search(row)) for row in rows]
        return table.loc[public]


def _any_of(words: Collection[str]) -> str:
    """Match one of these as a whole word. With none, match nothing."""
    return rf"(?<!\w)({'|'.join(map(re.escape, sorted(words)))})(?!\w)" if words else "(?!)"
