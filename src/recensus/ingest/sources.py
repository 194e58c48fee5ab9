"""Read the survey table and every table joined to it, reporting all their faults at once."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from recensus.config.surveys import Surveys
from recensus.errors import Problems
from recensus.ingest.covariates import covariate_columns
from recensus.ingest.dates import season_months
from recensus.ingest.events import read_with_events
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.names import Spellings, check_synonyms_apply, read_synonyms
from recensus.ingest.presence import OCCURRENCE_STATUS
from recensus.ingest.request import Request
from recensus.ingest.tables import constant, read_table

DEFAULTS = {"site": "", "plot": "1", "subplot": ""}


@dataclass
class Sources:
    """The frames are as `tables.read_table` gives them, with one spelling for each label."""

    request: Request
    records: pd.DataFrame
    visits: pd.DataFrame | None
    plots: pd.DataFrame | None
    species: pd.DataFrame | None
    covariates: list[pd.DataFrame]


def read_sources(root: Path, surveys: Surveys, log: Log) -> Sources:
    problems = Problems()
    synonyms: dict[str, str] = {}
    with problems.gather():
        synonyms = read_synonyms(root, surveys, log)
    texts = [*surveys.plot_attributes, *surveys.species_attributes, *surveys.alive]
    main = Request(
        surveys,
        surveys.columns.named,
        texts=list(dict.fromkeys(texts)),
        optional=[] if surveys.wide else [OCCURRENCE_STATUS],
        numbers=surveys.covariates,
        wide=surveys.wide,
        value_columns=surveys.value_columns,
        ignore=surveys.ignore_columns,
        seasons=season_months(surveys),
        times={fold(name): time for name, time in surveys.times.items()},
        synonyms=synonyms,
        classes=surveys.scheme,
    )
    requests = {"records": main}
    if visits := surveys.visits:
        inherited = [(main.role_of(name) or name, keep, v) for name, keep, v in main.filters]
        requests["visits"] = Request(visits, visits.columns.named, inherited=inherited)
    for key, table in (("plots", surveys.plot_table), ("species", surveys.species_table)):
        if table:
            requests[key] = Request(table, table.columns.named, table.attributes)
    for i, dated in enumerate(surveys.covariate_tables):
        numbers = list(covariate_columns(dated).values())
        requests[f"covariates{i}"] = Request(dated, dated.columns.named, (), numbers)
    frames, spellings = {}, Spellings(surveys.match_case, synonyms, log)
    for key, request in requests.items():
        with problems.gather():
            if key == "records" and surveys.events:
                frame = read_with_events(root, request, surveys.events, surveys.species, log)
            else:
                frame = read_table(
                    root, replace(request, seasons=main.seasons, times=main.times), log
                )
            if key == "records" and synonyms and "species" in frame:
                check_synonyms_apply(frame["species"], synonyms, log)
            frames[key] = spellings.unify(frame)
    problems.stop_if_any()
    records = _with_defaults(frames["records"], DEFAULTS | {"species": surveys.species})
    return Sources(
        main,
        records,
        _with_defaults(frames["visits"], DEFAULTS) if "visits" in frames else None,
        frames.get("plots"),
        frames.get("species"),
        [frame for key, frame in frames.items() if key.startswith("covariates")],
    )


def _with_defaults(frame: pd.DataFrame, defaults: dict[str, str]) -> pd.DataFrame:
    return frame.assign(
        **{k: constant(v, len(frame)) for k, v in defaults.items() if k not in frame}
    )
