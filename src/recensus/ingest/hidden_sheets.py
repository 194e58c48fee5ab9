"""A hidden sheet may be a spare copy, a list of codes, or surveys that were tidied away."""

from recensus.errors import UserError, listing
from recensus.ingest.header import find_header
from recensus.ingest.log import Log
from recensus.ingest.request import PSEUDO_COLUMNS, SHEET_NAME, Request
from recensus.ingest.sheets import Sheet


def without_hidden(sheets: list[Sheet], request: Request, log: Log) -> list[Sheet]:
    """Leave out the hidden sheets that add no record, and ask about those that would."""
    hidden = [sheet for sheet in sheets if sheet.hidden]
    if not hidden:
        return sheets
    shown = {id(sheet): _records(sheet, request) for sheet in sheets if not sheet.hidden}
    if not any(shown.values()):
        return sheets
    known = set().union(*shown.values())
    for sheet in hidden:
        if not _records(sheet, request) <= known:
            tabs = listing((own.tab for own in sheets if shown.get(id(own))), 20)
            raise UserError(
                f"{sheet.name} is hidden, and has rows that the other sheets lack. Name the sheets "
                f"to read, as in `sheet: [{tabs}]`, and add {sheet.tab} if it belongs to them."
            )
        log.mark(sheet.rows, "dropped", "a hidden sheet with no records of its own")
        log.note(f"{sheet.name} is hidden and has no records of its own, so it was left out.")
    return [sheet for sheet in sheets if not sheet.hidden]


def _records(sheet: Sheet, request: Request) -> set[tuple[str, ...]]:
    """Identify each record by its labels and date. A copy's numbers may be out of date."""
    columns = request.columns
    wanted = set(columns.values()) - PSEUDO_COLUMNS
    header = find_header(sheet, request.table, wanted, request.wide)
    if sum(bool(header.matches(name)) for name in wanted) <= len(wanted) / 2:
        return set()
    labels = [n for key, n in columns.items() if key != "value" and not key.startswith("number:")]
    places = [j for name in labels for j in header.matches(name)]
    tab = [sheet.tab] if SHEET_NAME in labels else []
    rows = {(*tab, *row) for row in sheet.texts[sheet.codes[header.last + 1 :, places]] if any(row)}
    return rows | {(*tab, name) for name in header.names if request.wide}
