"""All of a study's findings, as they are stored."""

from collections.abc import Sequence

from recensus.findings.pooled import with_verdicts
from recensus.findings.unit import UnitFits
from recensus.findings.verdicts import decide
from recensus.store.netcdf import Groups
from recensus.store.tables import as_group, as_table


def study_findings(units: Sequence[UnitFits], pooled: Groups, arms: Sequence[str]) -> Groups:
    """Return the table `findings` and, with effects across species, `means` and `species`."""
    tables = {"findings": decide(units)}
    if "means" in pooled:
        stored = as_table(pooled["means"]), as_table(pooled["species"])
        tables["means"], tables["species"] = with_verdicts(*stored, tables["findings"], arms)
    return {name: as_group(name, table) for name, table in tables.items()}
