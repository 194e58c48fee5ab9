"""`recensus.load`, and the results that it returns."""

import html
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from recensus.errors import UserError, as_value_errors, listing, suggest
from recensus.notebook.files import Files, Folder, Packed
from recensus.notebook.stored import Stored, studies_in
from recensus.reporting.words import UNRELIABLE
from recensus.sentences import because
from recensus.store import netcdf

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LISTED = 10  # fits that are not ok


class Results:
    """The results of one study, from `recensus.load` or `recensus.fit`.

    Species and sites are named as in the tables, in any case, and may be left out where there is
    only one. A name that the study lacks raises ValueError, which lists the choices.
    """

    def __init__(self, stored: Stored, notes: Sequence[str] = ()) -> None:
        self._stored, self._notes = stored, notes

    def table(self, name: str) -> pd.DataFrame:
        """Return a table of results, such as `effects`, `trends`, `parameters` or `diagnostics`.

        Read its column `status`: a row that is not `ok` comes from a fit that did not converge.
        """
        with as_value_errors():
            return self._stored.table(name)

    def fit(self, model: str, species: str | None = None, site: str | None = None) -> xr.DataTree:
        """Return the draws of one fit, for ArviZ. It warns if the fit did not converge."""
        with as_value_errors():
            unit = self._stored.unit(species, site, model)
            name = self._stored.files_of(unit).fit[model]
            with self._stored.files.on_disk([name]) as root:
                outcome = netcdf.read(root / name, [])["/"].attrs
                tree = netcdf.read_tree(root / name)
        status, reason = outcome["status"], because(outcome["reasons"])
        if status in ("skipped", "failed"):
            raise ValueError(
                f"The {model} model of {unit} has no fit ({status}), because {reason}."
            )
        if status != "ok":
            warnings.warn(f"The {model} model of {unit}: {UNRELIABLE} ({reason}).", stacklevel=2)
        tree.attrs |= {"status": status, "reason": reason}
        return tree

    def figure(self, name: str, species: str | None = None, site: str | None = None) -> "Figure":
        """Draw a figure, whether or not the run saved it: `fitted`, `traces-<model>` and so on.

        Without a species it is one of the whole study, such as `coverage`.
        """
        from recensus.notebook.figures import draw  # noqa: PLC0415 (imports matplotlib)

        with as_value_errors():
            return draw(self._stored, name, species, site)

    def _facts(self) -> Iterator[tuple[str, str]]:
        stored, fits = self._stored, self._stored.diagnostics
        if stored.data_label:
            yield "Data", stored.data_label
        if len(fits):
            yield "Models", listing(fits["model"].unique(), 20)
            yield "Species", listing(stored.slugs, 12)
            yield "Fits", ", ".join(f"{n} {x}" for x, n in fits["status"].value_counts().items())
        doubtful = fits[fits["status"] != "ok"].sort_values("status", ascending=False)
        for row in doubtful.head(MAX_LISTED).itertuples():
            heading = "Did not converge" if row.status == "unreliable" else row.status.capitalize()
            yield (
                heading,
                f"{listing(filter(None, [row.model, row.species, row.site]))}: {row.reason}",
            )
        if "checks" in stored.tables:
            flagged = [row.check for row in stored.table("checks").itertuples() if row.flagged]
            if names := listing(dict.fromkeys(flagged), 12):
                yield "Flagged checks", f"{names}. The table `checks` says what to do."
        yield "Tables", ", ".join(stored.tables)
        yield from (("Note", note) for note in self._notes)

    def _title(self) -> str:
        return str(self._stored.keys.get("title") or self._stored.study)

    def __repr__(self) -> str:
        return "\n".join([self._title(), *(f"  {name}: {text}" for name, text in self._facts())])

    def _repr_html_(self) -> str:
        left = 'style="text-align: left; vertical-align: top; padding-right: 1em"'
        rows = (
            f"<tr><th {left}>{name}</th><td {left}>{html.escape(text)}</td></tr>"
            for name, text in self._facts()
        )
        return f"<p><strong>{html.escape(self._title())}</strong></p><table>{''.join(rows)}</table>"


def load(project: str | os.PathLike[str] = ".", study: str | None = None) -> Results:
    """Open the results of a study, in a project folder or in a zip from `recensus archive`.

    `study` may be left out if there is only one. Nothing is fitted, changed or executed, so the
    results are those of the last run, even if the study has been edited since.
    """
    path = Path(project).expanduser()
    with as_value_errors():
        if not path.exists():
            raise UserError(f"There is no folder or archive {path}. Check the path.")
        files: Files = Folder(path) if path.is_dir() else Packed.of_archive(path)
        studies = studies_in(files)
        if not studies:
            raise UserError(
                f"{path} has no results. Give the project folder, after `recensus run`."
            )
        if study is None and len(studies) > 1:
            raise UserError(f"Say which study: {listing(studies, 20)}.")
        if study is not None and study not in studies:
            raise UserError(
                f"{path} has no results of a study '{study}'. {suggest(study, studies)}"
            )
        return Results(Stored(files, study or studies[0]))
