"""The steps that turn the user's files into the data that models read."""

import logging
from pathlib import Path

from recensus.pipeline.requests import CleanRequest, RecordsRequest
from recensus.pipeline.sources import cleaned_surveys, cleaned_table, table_of_cells
from recensus.pipeline.steps.common import store
from recensus.store import netcdf

log = logging.getLogger(__name__)


def clean(request: CleanRequest) -> None:
    groups = cleaned_surveys(Path.cwd(), request.surveys, request.fires)
    for text in groups["cleaning_notes"]["text"].values:
        log.info("%s", text)
    store(request, "surveys", groups, list(request.data))


def records(request: RecordsRequest) -> None:
    if request.table:
        groups = cleaned_table(Path.cwd(), request.table, request.mentioned)
    else:
        groups = table_of_cells(netcdf.read(Path(request.grid), [])["/"])
    store(request, "table", groups, [*request.data, *request.inputs])
