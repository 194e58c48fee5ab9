"""The steps that show stored results to people."""

# ruff: noqa: PLC0415 (seaborn is slow to import, and only three steps draw)

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from recensus.pipeline.requests import (
    FiguresRequest,
    IndexRequest,
    PartRequest,
    ReportRequest,
    ResultsRequest,
    StudyRequest,
)
from recensus.reporting import pages, static, tables
from recensus.reporting.csv_files import write_csv
from recensus.reporting.parts import Stored
from recensus.reporting.results import Results
from recensus.reporting.thesis import write as write_thesis
from recensus.store.netcdf import read_provenance


def _results(request: ResultsRequest) -> Results:
    units = {slug: files.model_dump() for slug, files in request.units.items()}
    return Results.read(request.surveys, units, request.data_label)


def _write_tables(request: StudyRequest, table_named: Callable[[str], pd.DataFrame]) -> None:
    for path in map(Path, request.outputs):
        write_csv(path, table_named(path.stem), request.data_label)


def result_tables(request: ResultsRequest) -> None:
    results = _results(request)
    _write_tables(request, lambda name: getattr(tables, name)(results))


def static_tables(request: ResultsRequest) -> None:
    results = _results(request)
    _write_tables(request, lambda name: static.table(results, name))


def tabulate(request: PartRequest) -> None:
    _write_tables(request, Stored.read(request.part, request.analysis).exported)


def figures(request: FiguresRequest) -> None:
    from recensus.reporting.figures import canvas, checks, outlook, plot_data, species
    from recensus.reporting.figures import static as rows

    units = {request.unit: request.files.model_dump()}
    results = Results.read(request.surveys, units, request.data_label, draws=True)
    drawn = (
        d
        for part in (plot_data, rows, species, outlook, checks)
        for d in part.draw(results, results.units[0])
    )
    canvas.save_all(drawn, Path(request.outputs[0]), request.data_label)


def overview(request: ResultsRequest) -> None:
    from recensus.reporting.figures import canvas, study

    canvas.save_all(study.draw(_results(request)), Path(request.outputs[0]), request.data_label)


def illustrate(request: PartRequest) -> None:
    from recensus.reporting.figures import canvas

    stored = Stored.read(request.part, request.analysis)
    canvas.save_all(stored.module.figures(stored), Path(request.outputs[0]), request.data_label)


def report(request: ReportRequest) -> None:
    fits = None
    if request.surveys:
        folders = request.unit_figures | {"": request.overview}
        fits = _results(request), {slug: Path(folder) for slug, folder in folders.items()}
    parts = [
        (Stored.read(part, file), Path(request.part_figures[part]))
        for part, file in request.analyses.items()
    ]
    about = request.model_dump(include={"title", "description", "data_label"})
    pages.write_report(Path(request.outputs[0]), about, fits, parts)


def thesis(request: ResultsRequest) -> None:
    results = _results(request) if request.surveys else None
    parts = [Stored.read(part, file) for part, file in request.analyses.items()]
    fits = [file for unit in request.units.values() for file in unit.fit.values()]
    versions = read_provenance(Path((fits or request.inputs)[0]))["versions"]
    write_thesis(Path(request.outputs[0]), request.data_label, versions, results, parts)


def index(request: IndexRequest) -> None:
    studies = {name: study.model_dump() for name, study in request.studies.items()}
    pages.write_index(Path(request.outputs[0]), studies)
