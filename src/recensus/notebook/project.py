"""Write the arguments of `recensus.fit` as a project, just as a user would write it by hand."""

import os
import re
import shutil
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from recensus.errors import UserError
from recensus.ingest.companions import with_companions
from recensus.pipeline import paths
from recensus.pipeline.project import load_study
from recensus.store.files import write_text

STUDY = "study"
STUDY_FILE = f"{paths.STUDIES}/{STUDY}.yaml"
DATA = "data/raw/{name}.csv"


def write_project(
    root: Path, frame: pd.DataFrame, keys: dict[str, Any], settings: dict[str, Any]
) -> None:
    """`keys` are those of the study file, and `settings` those of config.yaml."""
    if not isinstance(frame, pd.DataFrame):
        raise UserError("Give a pandas DataFrame first. Read a file with pandas.read_csv, say.")
    source = "table" if "table" in keys else "surveys"
    section = keys.get(source, {})
    if not isinstance(section, Mapping) or "file" in section:
        raise UserError(f"{source}: give a dictionary of keys, without `file`. The frame is that.")
    study = _plain(root, keys | {source: {"file": frame, **section}}, ())
    for name, content in ((STUDY_FILE, study), (paths.SETTINGS, _plain(root, settings, ()))):
        write_text(root / name, yaml.safe_dump(content, allow_unicode=True, sort_keys=False))
    for file in load_study(root, STUDY_FILE).files:
        _copy_in(root, file)


def _plain(root: Path, value: Any, place: tuple[str, ...]) -> Any:
    """Return what YAML can hold. Each DataFrame is written to a file, whose name replaces it."""
    match value:
        case pd.DataFrame():
            words = (word for key in place if key != "file" for word in re.findall(r"\w+", key))
            name = DATA.format(name="-".join(words))
            write_text(root / name, _as_csv(value, ".".join(place)))
            return name
        case Mapping():
            return {
                _plain(root, k, place): _plain(root, x, (*place, str(k))) for k, x in value.items()
            }
        case list() | tuple() | range() | np.ndarray() | pd.Series() | pd.Index():
            return [_plain(root, x, (*place, str(k))) for k, x in enumerate(value, 1)]
        case np.generic():
            return _plain(root, value.item(), place)
        case date():
            return value.isoformat()[:10]
        case os.PathLike():
            return os.fspath(value)
        case None | str() | int() | float():
            return value
    raise UserError(
        f"{'.'.join(place)}: a study cannot hold a {type(value).__name__}. Give text, a number, a "
        "list or a dictionary."
    )


def _as_csv(frame: pd.DataFrame, where: str) -> str:
    """An index is kept as columns if it has names, as it does after `groupby` or `pivot`."""
    if frame.columns.nlevels > 1:
        raise UserError(f"{where}: the frame has several levels of columns. Give each one name.")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    return _with_dates_for_periods(frame).to_csv(index=False, lineterminator="\n")


def _with_dates_for_periods(frame: pd.DataFrame) -> pd.DataFrame:
    """Give a quarter or a week its first day, since `1984Q2` is no date. A year stays a year."""
    frame = frame.copy(deep=False)
    for place, (_, column) in enumerate(frame.infer_objects().items()):
        if isinstance(column.dtype, pd.PeriodDtype) and "[Y" not in column.dtype.name:
            frame.isetitem(place, column.dt.start_time.array)
    return frame


def _copy_in(root: Path, file: str) -> None:
    """Bring in a further file that the study names from the working folder."""
    if (root / file).exists() or not Path(file).is_file():
        return
    if ".." in Path(file).parts:
        raise UserError(f"{file}: give its whole path, or pass a DataFrame in its place.")
    for name in with_companions(Path(), file):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(name, root / name)
