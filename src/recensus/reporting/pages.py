"""The self-contained HTML report of a study, and the page that lists the reports."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from recensus import __version__
from recensus.errors import listing
from recensus.models.base import Unit
from recensus.reporting.content import Block, Bullets, FitWarning, Note, Place, Table
from recensus.reporting.figure_files import Picture, read_figures
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections import ANALYSIS_SECTIONS, SURVEY_AND_FIT_SECTIONS, sections_of
from recensus.reporting.tables import MAX_PAGE_ROWS
from recensus.reporting.words import is_species
from recensus.store.files import atomic


class FigureFolders(NamedTuple):
    """The folders in which a study's figures were saved."""

    overview: str  # empty if the study has no surveys
    units: Mapping[str, str]  # by slug
    analyses: Mapping[str, str]  # by name


@dataclass
class Chapter:
    """Everything that the sections say about one subject: the study, an analysis or a unit."""

    pieces: list[Picture | Block]

    @classmethod
    def gather(cls, figure_folder: str, blocks: Iterable[Block]) -> "Chapter":
        pictures = read_figures(Path(figure_folder)) if figure_folder else []
        return cls([*pictures, *blocks])

    def at(self, *places: Place) -> list[Picture | Block]:
        return [piece for place in places for piece in self.pieces if piece.place is place]


def write_report(
    path: Path, title: str, description: str, results: Results, folders: FigureFolders
) -> None:
    blocks = (block for section in SURVEY_AND_FIT_SECTIONS for block in section.page(results))
    study = Chapter.gather(folders.overview, blocks)
    analyses = []
    for name in results.analyses:
        section = ANALYSIS_SECTIONS[name]
        analyses.append((section, Chapter.gather(folders.analyses[name], section.page(results))))
    units = [
        (unit, _unit_chapter(results, unit, folders.units[unit.slug])) for unit in results.units
    ]
    statuses = pd.Series([unit.status(model) for unit, model, _ in results.each_fit()])
    _render(
        "report.html.j2",
        path,
        title=title,
        description=description,
        data_label=results.data_label,
        study=study,
        analyses=analyses,
        units=units,
        fit_warnings=_fit_warnings(results),
        statuses=statuses.value_counts().to_dict(),
        any_maximum_likelihood=any(len(unit.likelihood) for unit in results.units),
    )


def write_index(path: Path, studies: Mapping[str, Mapping[str, str]]) -> None:
    """`studies` gives the `title` and `data_label` of each study, by its name."""
    _render("index.html.j2", path, title="Studies", studies=studies)


def _unit_chapter(results: Results, unit: UnitResults, figure_folder: str) -> Chapter:
    sections = sections_of(results)
    blocks = (block for section in sections for block in section.unit_page(results, unit))
    return Chapter.gather(figure_folder, blocks)


def _fit_warnings(results: Results) -> list[str]:
    """List the warnings about fits, the gravest first. Fits with the same one share a line."""
    models_warned: dict[FitWarning, dict[Unit, list[str]]] = {}
    for unit, model, _ in results.each_fit():
        for section in sections_of(results):
            for warning in section.warnings(unit, model):
                models_warned.setdefault(warning, {}).setdefault(unit.unit, []).append(model)
    lines = []
    for warning, by_unit in sorted(models_warned.items()):
        fits = (f"{unit} ({', '.join(models)})" for unit, models in by_unit.items())
        lines.append(f"{warning.text} Applies to {listing(fits, 12)}.")
    return lines


def _with_code(text: str) -> Markup:
    """Set the settings between backticks as code."""
    return Markup(re.sub("`([^`]*)`", r"<code>\1</code>", str(escape(text))))


def _render(template: str, path: Path, **context: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("recensus.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {kind.__name__: kind for kind in (Place, Picture, Table, Note, Bullets)}
    environment.globals["MAX_PAGE_ROWS"] = MAX_PAGE_ROWS
    environment.tests["species"] = is_species
    environment.tests["instance"] = isinstance
    environment.filters["with_code"] = _with_code
    # The page of a whole flora is a hundred megabytes, so it is never held in one piece.
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.writelines(environment.get_template(template).generate(version=__version__, **context))
