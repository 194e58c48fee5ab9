"""How the analyses that are not model fits are shown: a module for each, of the section's name.

Each has `TITLE`, `methods(stored)`, `findings(stored)`, `tables(stored)` for the page, and
`figures(stored)`.
`exported(stored)` gives any CSV tables that are not stored under their own names.
"""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from recensus.store.netcdf import Groups, read
from recensus.store.tables import as_table


@dataclass
class Stored:
    name: str
    groups: Groups

    @classmethod
    def read(cls, name: str, path: str) -> "Stored":
        return cls(name, read(Path(path)))

    def __getitem__(self, table: str) -> pd.DataFrame:
        return as_table(self.groups[table])

    def exported(self, table: str) -> pd.DataFrame:
        return (
            self.module.exported(self)[table] if hasattr(self.module, "exported") else self[table]
        )

    @property
    def section(self) -> dict[str, Any]:
        """Its settings, defaults included."""
        return self.groups["/"].attrs["settings"]

    @property
    def module(self) -> Any:
        return import_module(f"{__name__}.{self.name}")
