"""Account for every file of an archive: compared with the rerun, made again, or unchecked."""

from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from recensus.archive import intervals, likeness
from recensus.archive.compare import compare, read_summary
from recensus.archive.summary import summarise
from recensus.errors import UserError, listing

CELL = ["table", "row", "column"]
RECORDED_DIGITS = 1e-4  # expected/ rounds sampled numbers to five digits
PICTURES = (".png", ".pdf")


class Folders(NamedTuple):
    old: Path  # the archive's project
    new: Path  # the rerun
    remade: Path  # what the archive's stored results give


class Examination:
    """Without `same_code`, a file may be worded otherwise and still be true."""

    def __init__(self, folders: Folders, same_code: bool) -> None:
        self._old, self._new, self._remade = folders
        self._same_code = same_code
        self._differences: list[str] = []
        self._unchecked: dict[str, list[str]] = {}  # the files, by the reason
        self._remade_count = self._same_count = 0

    def report(self, studies: Sequence[str], files: Collection[str]) -> str:
        """Say what agrees and what was not checked, or raise UserError with what differs.

        `files` are all those in the archive's project that the rerun did not take as inputs.
        """
        recorded = {f"expected/{name}.csv" for name in studies}
        tables = {f"results/{name}/tables" for name in studies}
        shown = sorted(file for file in files if not file.endswith(".nc") and file not in recorded)
        left = self._not_remade(shown)
        for file in sorted(file for file in files if file.endswith(".nc")):
            self._stored(file)
        for file in left:
            if not (self._new / file).is_file():
                self._name(file, "the rerun does not make them")
            elif likeness.same_bytes(self._old / file, self._new / file):
                self._same_count += 1
            elif str(PurePosixPath(file).parent) not in tables or not file.endswith(".csv"):
                self._name(file, "they could not be made again as they are")
        try:
            sides = {name: self._numbers(name) for name in studies}
        except (KeyError, ValueError, UserError) as error:
            fault = f"The archive's tables cannot be read as recensus wrote them ({error})."
            raise UserError(*self._differences, fault) from None
        verdict = compare(*({name: pair[k] for name, pair in sides.items()} for k in (0, 1)))
        lines = [verdict._replace(differences=self._differences + verdict.differences).confirm()]
        lines.append(
            f"Files that match: {self._same_count:,} from the rerun, and {self._remade_count:,} "
            "made again from the archive's stored results."
        )
        for reason, names in self._unchecked.items():
            lines.append(f"Not checked, since {reason}:")
            lines += (f"  {name}" for name in _by_folder(names))
        return "\n".join(lines)

    def _name(self, file: str, reason: str) -> None:
        self._unchecked.setdefault(reason, []).append(file)

    def _not_remade(self, files: list[str]) -> list[str]:
        """Compare files with what the stored results give, and return those still in doubt."""
        pairs = {
            x: (self._old / x, self._remade / x) for x in files if (self._remade / x).is_file()
        }
        left = [file for file in files if file not in pairs]
        # Another system may draw a little otherwise. If so, it does that in most figures.
        alike = [likeness.same_bytes(*pair) for file, pair in pairs.items() if file[-4:] == ".png"]
        draws_alike = sum(alike) > len(alike) / 2
        for file, pair in pairs.items():
            worded = file.endswith(PICTURES) or likeness.same_words(*pair)
            is_pdf = file.endswith(".pdf")
            drawn = (likeness.same_bytes if is_pdf else likeness.same_pictures)(*pair)
            if worded and drawn:
                self._remade_count += 1
            elif not self._same_code:
                left.append(file)
            elif not worded or (draws_alike and not is_pdf):
                self._differences.append(f"{file}: it is not what the stored results give.")
            else:
                self._name(file, "their figures were drawn otherwise here; compare them by eye")
        return left

    def _stored(self, file: str) -> None:
        old, new = self._old / file, self._new / file
        if not new.is_file():
            self._name(file, "the rerun does not make them")
        elif likeness.same_stored(old, new):
            self._same_count += 1
        elif (
            file.startswith("data/") and self._same_code and not likeness.same_stored(old, new, [])
        ):
            self._differences.append(f"{file}: it is not what the raw data give.")
        else:
            self._name(file, "they differ from the rerun's, and only their tables were compared")

    def _numbers(self, study: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the study's numbers as published, and as the rerun has them."""
        has_fits = (self._old / f"results/{study}/fits").is_dir()
        published = summarise(self._old, study, draws_in=None if has_fits else self._new)
        then = [published, self._only_recorded(study, published)]
        now = [summarise(self._new, study)]
        compared = set(map(tuple, published[CELL].to_numpy()))
        known = pd.MultiIndex.from_frame(now[0][CELL])
        for old in sorted(self._old.glob(f"results/{study}/tables/*.csv")):
            file = old.relative_to(self._old).as_posix()
            if (new := self._new / file).is_file() and not likeness.same_bytes(old, new):
                paired = intervals.pair(old, new, compared)
                then.append(paired.then)
                now.append(paired.now[~pd.MultiIndex.from_frame(paired.now[CELL]).isin(known)])
                if paired.unchecked:
                    reason = "these columns differ from the rerun's, by no known Monte Carlo error"
                    self._name(f"{file} ({', '.join(paired.unchecked)})", reason)
        return pd.concat(then, ignore_index=True), pd.concat(now, ignore_index=True)

    def _only_recorded(self, study: str, published: pd.DataFrame) -> pd.DataFrame:
        """Hold expected/ to the published tables, and return its numbers from any other tables."""
        if not (self._old / (file := f"expected/{study}.csv")).is_file():
            return published[:0]
        recorded = read_summary(self._old / file, file)
        keys = [*CELL, "repeat"]
        then, now = (x.assign(repeat=x.groupby(CELL).cumcount()) for x in (recorded, published))
        both = then.merge(now, "left", keys, suffixes=("", "_now"))
        a, b = (pd.to_numeric(both[name], errors="coerce") for name in ("value", "value_now"))
        alone = both["value_now"].isna().to_numpy()
        same = (both["value"] == both["value_now"]) | np.isclose(a, b, RECORDED_DIGITS, 1e-9)
        if len(other := both[~same & ~alone]):
            rows = listing(other["row"].unique(), 3)
            self._differences.append(f"{file}: it differs from the archive's tables in {rows}.")
        tables = [path.stem for path in self._old.glob(f"results/{study}/tables/*.csv")]
        elsewhere = ~recorded["table"].isin(tables).to_numpy()
        if (alone & ~elsewhere).any():
            self._name(file, "they hold numbers that this release does not compare")
        return recorded[alone & elsewhere]


def _by_folder(files: list[str], most: int = 12) -> list[str]:
    """Name the files or, if there are many, their folders. A table is always named."""
    if len(files) <= most:
        return files
    folders: dict[str, list[str]] = {}
    for file in files:
        parts = file.split("/")
        folders.setdefault(file if "tables" in parts else "/".join(parts[:3]), []).append(file)
    return [
        name
        for folder, own in folders.items()
        for name in (own if len(own) < 3 else [f"{folder}/ ({len(own):,} files)"])
    ]
