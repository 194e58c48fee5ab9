"""Signs that a table was read as its study asks, but not as its author meant.

Each sign says what was seen and which line to change. A probable one stops the run, unless the
study confirms its reading. A possible one is a warning.
"""

import numpy as np
import pandas as pd

from recensus.config.surveys import Surveys
from recensus.errors import Problems, listing
from recensus.ingest.axes import Axes
from recensus.ingest.doubts import stop_unless_confirmed
from recensus.ingest.log import Log
from recensus.ingest.signs import places, species, times, values
from recensus.ingest.signs.reading import Reading, Sign

PROBABLY_MISREAD = "Probably misread: "
POSSIBLY_MISREAD = "Possibly misread: "
# Each check, by the entry under `confirmed` that overrules it.
CHECKS = {
    "rows are individuals": values.uncounted_amounts,
    "value column": values.value_is_no_amount,
    "dead count too": values.dead_are_counted,
    "statuses unused": values.yearly_status_is_unused,
    "time column": times.time_is_no_survey_date,
    "species column": species.merged_species,
    "codes are species": species.codes_as_species,
    "no species is a total": species.total_as_species,
    "headers are species": species.headers_as_species,
    "plots are pooled": places.pooled_places,
    "sites of one plot": places.sites_are_plots,
    "plot column": places.plot_is_a_measurement,
}


def look_for_signs(
    value: np.ndarray, records: pd.DataFrame, surveys: Surveys, axes: Axes, log: Log
) -> None:
    reading = Reading.of(value, records, surveys, axes, log)
    problems = Problems()
    for entry, check in CHECKS.items():
        for sign in check(reading):
            with problems.gather():
                raise_sign(sign, entry, surveys, log)
    problems.stop_if_any()


def raise_sign(sign: Sign, entry: str, surveys: Surveys, log: Log) -> None:
    if sign.probable:
        stop_unless_confirmed(
            f"{listing(surveys.file)}: {PROBABLY_MISREAD}{sign.text}", entry, surveys, log
        )
    elif entry not in surveys.confirmed:
        log.warn(POSSIBLY_MISREAD + sign.text)
