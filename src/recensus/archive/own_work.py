"""A project's own models and rules in an archive, and whether a rerun reproduces what they made."""

import ast
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from importlib.metadata import packages_distributions
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from recensus.archive import zips
from recensus.archive.likeness import ROUNDING
from recensus.errors import UserError, listing
from recensus.models.own.code import imported_names
from recensus.store.files import files_in
from recensus.store.provenance import file_hash

TABLE_SEPARATORS = {".csv": ",", ".tsv": "\t"}


class OwnJob(BaseModel):
    rule: str
    inputs: list[str]
    outputs: list[str]  # files or folders
    temporary: list[str] = []  # the outputs that Snakemake deletes once they have been used


class OwnWork(BaseModel):
    """Paths start at the project folder. Without `code`, the project adds nothing."""

    jobs: list[OwnJob] = []  # each after those that make its inputs
    has_models: bool = False
    code: list[str] = []  # the Snakefile, its scripts and all of workflow/
    data: list[str] = []  # the other files that the jobs read, and that no rule makes
    results: list[str] = []
    notes: list[str] = []

    @classmethod
    def in_manifest(cls, manifest: dict[str, Any]) -> "OwnWork":
        """Read the key `own`. Its paths become arguments of a command, so they must be plain."""
        with suppress(ValidationError):
            own = cls.model_validate(manifest.get("own", {}))
            names = [name for job in own.jobs for name in (*job.inputs, *job.outputs)]
            if all(zips.is_safe(name) and not name.startswith("-") for name in names):
                return own
        raise UserError(zips.FOREIGN_MANIFEST)

    def for_manifest(self) -> dict[str, Any]:
        return {"own": self.model_dump(include={"jobs", "has_models"})} if self.code else {}

    @property
    def targets(self) -> list[str]:
        return [name for job in self.jobs for name in job.outputs if name not in job.temporary]

    def shareable_results(self, hidden: Collection[str]) -> list[str]:
        """Leave out whatever was made from the hidden files, since it may show them."""
        hidden = set(hidden)
        for job in self.jobs:
            reads_folder = any(_is_within(file, job.inputs) for file in hidden)
            if reads_folder or any(_is_within(name, hidden) for name in job.inputs):
                hidden |= set(job.outputs)
        return [file for file in self.results if not _is_within(file, hidden)]

    def libraries(self, root: Path) -> set[str]:
        """Name the installed distributions that the code imports."""
        names = {name for file in self.code for name in _imports(root / file)}
        installed = packages_distributions() if names else {}
        return {library for name in names for library in installed.get(name, [])}

    def confirm(self, old: Path, new: Path) -> str:
        """Compare what the rules made in two folders, or raise UserError with what differs.

        Only a table from the very same inputs must agree. Otherwise the Monte Carlo error of a
        user's numbers is unknown.
        """
        same, others, problems = 0, [], []
        for job in self.jobs:
            inputs_agree = all(_is_same(old, new, x) for x in files_in(new, job.inputs))
            for file in files_in(old, job.outputs):
                if not (new / file).is_file():
                    problems.append(f"{file}: the rule {job.rule} did not make it again.")
                elif _is_same(old, new, file) or _is_same_table(old / file, new / file):
                    same += 1
                elif inputs_agree and Path(file).suffix in TABLE_SEPARATORS:
                    problems.append(
                        f"{file}: the rule {job.rule} made another table from the same inputs. It "
                        "was edited, or the rule draws random numbers without a seed."
                    )
                else:
                    others.append(file)
        if problems:
            raise UserError(*problems)
        sentence = f"The project's own rules ran again. Of their files, {same:,} came out the same"
        if others:
            sentence += f", and these must be compared by eye: {listing(others)}"
        return f"{sentence}."


def _is_within(file: str, names: Collection[str]) -> bool:
    return any(Path(file).is_relative_to(name) for name in names)


def _imports(path: Path) -> Iterator[str]:
    """A Snakefile is not Python as a whole, so its imports are read line by line."""
    if path.suffix in (".py", ".smk") or path.name.lower() == "snakefile":
        text = path.read_text("utf-8", errors="replace")
        for line in re.findall(r"^\s*(import .*|from \S+ import )", text, re.MULTILINE):
            with suppress(SyntaxError):
                yield from imported_names(ast.parse(f"{line}*" if line[0] == "f" else line))


def _is_same(old: Path, new: Path, file: str) -> bool:
    return (old / file).is_file() and file_hash(old / file) == file_hash(new / file)


def _is_same_table(old: Path, new: Path) -> bool:
    """Say whether two tables differ by rounding at most."""
    try:
        then, now = (pd.read_csv(path, sep=TABLE_SEPARATORS[old.suffix]) for path in (old, new))
        numbers = then.select_dtypes("number").columns
        if then.shape != now.shape or not then.drop(columns=numbers).equals(
            now.drop(columns=numbers)
        ):
            return False
        return bool(np.allclose(then[numbers], now[numbers], ROUNDING, 1e-12, equal_nan=True))
    except (KeyError, ValueError, TypeError):
        return False
