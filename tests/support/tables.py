"""Short ways to clean a table written out in a test."""

import json
import re
import textwrap

import pandas as pd
import pytest

from recensus.config.surveys import Surveys
from recensus.draft.audit import audited
from recensus.errors import UserError
from recensus.reporting.results import Results
from recensus.reporting.sections.surveys import surveys_table

COLUMNS = {"species": "species", "plot": "plot", "time": "year", "value": "count"}


def offered(message):
    """The entries that a stop says to write under `confirmed`."""
    return [
        x for found in re.findall(r"`confirmed: (\[.*?\])`", message) for x in json.loads(found)
    ]


class Folder:
    """Writes files into a temporary project folder, and cleans them."""

    def __init__(self, path):
        self.path = path

    def write(self, name, content):
        if isinstance(content, str):
            content = textwrap.dedent(content).removeprefix("\n").encode()
        (self.path / name).write_bytes(content)
        return name

    def clean(self, content=None, **keys):
        section = {"columns": COLUMNS} | keys
        if content is not None:
            section["file"] = self.write("t.csv", content)
        return Cleaned(audited(self.path, Surveys(**section)))

    def error(self, content=None, **keys):
        with pytest.raises(UserError) as caught:
            self.clean(content, **keys)
        return str(caught.value)

    def doubt(self, content=None, **keys):
        """The message of a stop, and the surveys once the study confirms what it offers."""
        message = self.error(content, **keys)
        return message, self.clean(content, **keys, confirmed=offered(message))


class Cleaned:
    def __init__(self, groups):
        self.data = groups["/"]
        self.table = surveys_table(Results(groups, [], ""))
        self.rows = groups["cleaning_rows"].to_dataframe()
        notes = groups["cleaning_notes"].to_dataframe()
        self.notes = "\n".join(notes["text"])
        self.warnings = "\n".join(notes["text"][notes["level"] == "warning"])

    def series(self, species="a", plot="1", name="value"):
        """One plot's values over time, with None for missing."""
        rows = self.table[(self.table["species"] == species) & (self.table["plot"] == plot)]
        return [None if pd.isna(value) else value for value in rows[name]]

    def covariate(self, name, plot=0):
        """By year, or by date where the step is shorter."""
        values = self.data["covariate"].sel(covariate_name=name)[plot].to_series().dropna()
        yearly = self.data.attrs["grid"]["step"] == 12
        return {t.year if yearly else str(t)[:7]: value for t, value in values.items()}
