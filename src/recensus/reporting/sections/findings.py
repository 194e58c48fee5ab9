"""The table findings.csv has a row for every estimate that the report states."""

import numpy as np
import pandas as pd

from recensus.reporting.results import Results
from recensus.reporting.sections.base import Section
from recensus.reporting.tables import INTERVAL, KEYS, PERCENT, stack, with_percent

ACROSS_SPECIES = "all species"


def findings_table(results: Results) -> pd.DataFrame:
    """List the growth models' answers, the means across species, and then all other statements."""
    rows = results.findings[results.findings["answers"]]
    crossed = rows["against"] != ""
    rows = rows.assign(
        variable=rows["variable"].mask(crossed, rows["variable"] + ":" + rows["by"]),
        group=rows["group"].mask(crossed, (rows["group"] + ":" + rows["level"]).str.lstrip(":")),
        reference=rows["reference"].mask(
            crossed, (rows["reference"] + ":" + rows["against"]).str.lstrip(":")
        ),
        within=(rows["by"] + ": " + rows["level"]).where(~crossed & (rows["by"] != ""), ""),
    )
    pooled = spreads = results.decided("means")
    if len(pooled):
        pooled = pooled[pooled["headline"]]
        levels = pooled["level"] + (" against " + pooled["against"]).where(
            pooled["against"] != "", ""
        )
        within = (pooled["attribute"] + ": " + levels).where(pooled["attribute"] != "", "")
        pooled = pooled.assign(replicates=pooled["species"], species=ACROSS_SPECIES, within=within)
        spreads = pooled.drop_duplicates("attribute")
        spreads = spreads[[*KEYS[:2], "variable", "group", "reference", "status"]].assign(
            quantity="sd_between_species",
            within=spreads["attribute"],
            headline=False,
            **{name: spreads.get(f"tau_{name}") for name in INTERVAL},
        )
    labels = [*KEYS, "quantity", "variable", "group", "reference", "within", "period"]
    numbers = [
        *INTERVAL,
        "probability_positive",
        *PERCENT,
        "band_lower",
        "band_upper",
        "replicates",
    ]
    records = ["recorded", "other_recorded", "occupied", "plots", "other_occupied", "other_plots"]
    columns = [*labels, *numbers, "verdict", "doubts", "headline", *records, "status"]
    logs = with_percent(stack([rows, pooled], columns))
    table = stack([logs, spreads, results.decided("statements")], [*columns, "compared"])
    table = table.replace([np.inf, -np.inf], np.nan)
    return table.astype(dict.fromkeys(["replicates", *records[2:]], "Int64"))


SECTION = Section(csv={"findings": findings_table})
