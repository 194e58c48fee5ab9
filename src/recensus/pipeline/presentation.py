"""The steps that show stored results to people."""

# ruff: noqa: PLC0415 (seaborn is slow to import, and only two steps draw)

from pathlib import Path

from recensus.errors import UserError, listing
from recensus.pipeline import paths
from recensus.pipeline.context import Request
from recensus.reporting import pages, static, views
from recensus.reporting.csv_files import write_csv
from recensus.reporting.parts import Stored
from recensus.reporting.results import Results
from recensus.reporting.thesis import write as write_thesis
from recensus.store.netcdf import read_provenance
from recensus.store.provenance import digest


def _check_current(request: Request) -> None:
    # Snakemake goes by file times, which copying, restoring or `--touch` can make lie.
    stale = [
        file
        for file, wanted in request.get("made_for", {}).items()
        if digest(read_provenance(Path(file))["settings"]) != wanted
    ]
    if stale:
        raise UserError(
            f"{listing(stale)}: made from other data or settings than the study now has. Delete "
            "these, or the whole results folder, and run again."
        )


def _results(request: Request, draws: bool = False) -> Results:
    _check_current(request)
    return _loaded(request, draws)


def _loaded(request: Request, draws: bool = False) -> Results:
    return Results.read(request["surveys"], request["units"], request["data_label"], draws)


def _write_tables(request: Request, results: Results, names: tuple[str, ...]) -> None:
    for name in names:
        table = getattr(views, name)(results)
        write_csv(Path(request["output"], f"{name}.csv"), table, results.data_label)


def survey_tables(request: Request) -> None:
    results = Results.read(request["inputs"][0], {}, request["data_label"])
    _write_tables(request, results, paths.SURVEY_TABLES)


def tables(request: Request) -> None:
    _write_tables(request, _results(request), paths.RESULT_TABLES)


def static_tables(request: Request) -> None:
    results = _results(request)
    for name in paths.STATIC_TABLES:
        path = Path(request["output"], f"{name}.csv")
        write_csv(path, static.table(results, name), results.data_label)


def figures(request: Request) -> None:
    from recensus.reporting.figures import canvas, checks, outlook, shown, species
    from recensus.reporting.figures import static as rows

    results = _results(request, draws=True)
    drawn = (
        d
        for part in (shown, rows, species, outlook, checks)
        for d in part.draw(results, results.units[0])
    )
    canvas.save_all(drawn, Path(request["output"]), results.data_label)


def overview(request: Request) -> None:
    from recensus.reporting.figures import canvas, study

    results = _results(request)
    canvas.save_all(study.draw(results), Path(request["output"]), results.data_label)


def _part(request: Request) -> Stored:
    _check_current(request)
    return Stored.read(request["part"], request["inputs"][0])


def tabulate(request: Request) -> None:
    stored = _part(request)
    for name in paths.PART_TABLES[stored.name]:
        write_csv(
            Path(request["output"], f"{name}.csv"), stored.exported(name), request["data_label"]
        )


def illustrate(request: Request) -> None:
    from recensus.reporting.figures import canvas

    stored = _part(request)
    canvas.save_all(stored.module.figures(stored), Path(request["output"]), request["data_label"])


def report(request: Request) -> None:
    _check_current(request)
    folders = {slug: Path(folder) for slug, folder in request["figures"].items()}
    fits = (
        (_loaded(request), folders | {"": Path(request["overview"])})
        if "surveys" in request
        else None
    )
    parts = [(Stored.read(k, file), Path(folder)) for k, (file, folder) in request["parts"].items()]
    about = {key: request[key] for key in ("title", "description", "data_label")}
    pages.write_report(Path(request["output"]), about, fits, parts)


def thesis(request: Request) -> None:
    _check_current(request)
    results = _loaded(request) if "surveys" in request else None
    parts = [Stored.read(name, file) for name, (file, _) in request["parts"].items()]
    stored = [path for path in request["inputs"] if "/fits/" in path] or request["inputs"]
    versions = read_provenance(Path(stored[0]))["versions"]
    write_thesis(Path(request["output"]), request["data_label"], versions, results, parts)


def index(request: Request) -> None:
    pages.write_index(Path(request["output"]), request["studies"])
