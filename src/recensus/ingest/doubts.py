"""Stop at whatever is probably a mistake, unless the study says that it is meant."""

import json
from typing import NamedTuple

from recensus.config.tables import Table
from recensus.errors import UserError, listing
from recensus.ingest.labels import fold
from recensus.ingest.log import Log

PROBABLY_MISREAD = "Probably misread: "
POSSIBLY_MISREAD = "Possibly misread: "


class Sign(NamedTuple):
    text: str
    probable: bool  # whether a misreading is near certain, and not merely possible


def raise_sign(sign: Sign, entry: str, table: Table, log: Log) -> None:
    """Stop at a probable misreading and warn of a possible one, unless `entry` is confirmed."""
    if sign.probable:
        text = f"{listing(table.file)}: {PROBABLY_MISREAD}{sign.text}"
        stop_unless_confirmed(text, entry, table, log)
    elif entry not in table.confirmed:
        log.warn(POSSIBLY_MISREAD + sign.text)


def stop_unless_confirmed(text: str, entry: str, table: Table, log: Log) -> None:
    """`entry` is what the table's `confirmed` must hold. The doubt then stays in the log."""
    if fold(entry) not in map(fold, table.confirmed):
        entries = json.dumps([*table.confirmed, entry], ensure_ascii=False)
        raise UserError(
            f"{text} If it is meant as it is, write `confirmed: {entries}` below this table's "
            "`file`."
        )
    log.note(f"{text.partition('. ')[0].rstrip('.')}. The study confirms that this is meant.")
