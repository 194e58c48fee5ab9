"""The stored findings of growth models are read back here, as rows."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from recensus.findings.rows import Row, rows_in


class GrowthFinding(Row):
    """This is an estimate, with the fit that it comes from and what was decided about it."""

    model: str
    species: str
    site: str
    status: str
    answers: bool
    is_asked: bool
    verdict: str

    def as_record(self) -> dict[str, Any]:
        return vars(self) | self._asdict()


def growth_findings(table: pd.DataFrame) -> Iterator[GrowthFinding]:
    labels = table[list(GrowthFinding.__annotations__)].to_dict("records")
    for row, own in zip(rows_in(table), labels, strict=True):
        finding = GrowthFinding(*row)
        vars(finding).update(own)
        yield finding
