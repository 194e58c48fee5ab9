"""Signs that a table was read as its study asks, but not as its author meant.

Each sign says what was seen and which line to change. It is a warning and never an error,
because the reading may be right.
"""

import numpy as np
import pandas as pd

from recensus.config.surveys import Surveys
from recensus.ingest.axes import Axes
from recensus.ingest.log import Log
from recensus.ingest.signs import places, species, times, values
from recensus.ingest.signs.reading import Reading

CHECKS = (
    values.uncounted_amounts,
    values.value_is_no_amount,
    values.dead_are_counted,
    values.yearly_status_is_unused,
    times.time_is_no_survey_date,
    species.merged_species,
    species.codes_as_species,
    species.total_as_species,
    species.headers_as_species,
    places.pooled_places,
    places.sites_are_plots,
    places.plot_is_a_measurement,
)


def look_for_signs(
    value: np.ndarray, records: pd.DataFrame, surveys: Surveys, axes: Axes, log: Log
) -> None:
    reading = Reading.of(value, records, surveys, axes, log)
    for check in CHECKS:
        for sign in check(reading):
            log.suspect(sign.text, sign.probable)
