"""Stop at whatever is probably a mistake, unless the study says that it is meant."""

import json

from recensus.config.tables import Table
from recensus.errors import UserError
from recensus.ingest.labels import fold
from recensus.ingest.log import Log


def stop_unless_confirmed(text: str, entry: str, table: Table, log: Log) -> None:
    """`entry` is what the table's `confirmed` must hold. The doubt then stays in the log."""
    if fold(entry) not in map(fold, table.confirmed):
        entries = json.dumps([*table.confirmed, entry], ensure_ascii=False)
        raise UserError(
            f"{text} If it is meant as it is, write `confirmed: {entries}` below this table's "
            "`file`."
        )
    log.note(f"{text.partition('. ')[0].rstrip('.')}. The study confirms that this is meant.")
