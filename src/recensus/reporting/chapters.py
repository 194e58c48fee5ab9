"""Gathering what the sections say about a study, an analysis or a unit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from recensus.reporting.content import Block, Claim, Finding, Place
from recensus.reporting.figure_files import Picture, read_figures
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections import ANALYSIS_SECTIONS, sections_of
from recensus.reporting.warning_lists import SharedWarning, of_unit

type Piece = Picture | Block | SharedWarning
# Pieces of these kinds are set as the items of a list.
SENTENCES = (Finding, Claim, SharedWarning)


class FigureFolders(NamedTuple):
    """The folders in which a study's figures were saved."""

    overview: str  # empty if the study has no surveys
    units: Mapping[str, str]  # by slug
    analyses: Mapping[str, str]  # by name


@dataclass
class Chapter:
    """Everything that the sections say about one subject: the study, an analysis or a unit."""

    pieces: list[Piece]

    @classmethod
    def gather(cls, figure_folder: str, pieces: Iterable[Piece]) -> "Chapter":
        pictures = read_figures(Path(figure_folder)) if figure_folder else []
        return cls([*pictures, *pieces])

    def at(self, *places: Place) -> list[Piece]:
        return [piece for place in places for piece in self.pieces if piece.place is place]

    def pictures(self, *places: Place) -> list[Picture]:
        return [piece for piece in self.at(*places) if isinstance(piece, Picture)]

    def sentences(self, *places: Place) -> list[Finding | Claim | SharedWarning]:
        return [piece for piece in self.at(*places) if isinstance(piece, SENTENCES)]

    def others(self, *places: Place) -> list[Piece]:
        """Return the notes, tables and figures, which follow the list of sentences."""
        return [piece for piece in self.at(*places) if not isinstance(piece, SENTENCES)]


def study_chapter(results: Results, folder: str, warnings: Sequence[SharedWarning]) -> Chapter:
    pages = (section.lead if section.analysis else section.page for section in sections_of(results))
    blocks = (block for page in pages for block in page(results))
    return Chapter.gather(folder, [*warnings, *blocks])


def analysis_chapters(results: Results, folders: Mapping[str, str]) -> dict[str, Chapter]:
    return {
        name: Chapter.gather(folders[name], ANALYSIS_SECTIONS[name].page(results))
        for name in results.analyses
    }


def unit_chapter(
    results: Results, unit: UnitResults, folder: str = "", warnings: Sequence[SharedWarning] = ()
) -> Chapter:
    """Gather the unit's blocks, with its figures and its share of the study's `warnings`."""
    sections, results = sections_of(results), results.about(unit)
    blocks = (block for section in sections for block in section.unit_page(results, unit))
    return Chapter.gather(folder, [*of_unit(warnings, unit.unit), *blocks])
