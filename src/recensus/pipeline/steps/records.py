"""This step makes the table that regressions and latent classes read."""

from pathlib import Path

from recensus.pipeline.requests import RecordsRequest
from recensus.pipeline.sources import cleaned_table, table_of_cells
from recensus.pipeline.steps.common import store
from recensus.store import netcdf


def records(request: RecordsRequest) -> None:
    if request.table:
        groups = cleaned_table(Path.cwd(), request.table, request.mentioned)
    else:
        groups = table_of_cells(netcdf.read(Path(request.grid), [])["/"])
    store(request, "table", groups, [*request.data, *request.inputs])
