"""Check a table's values against what the study says they measure."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from recensus.config.surveys import Surveys
from recensus.errors import Problems, UserError
from recensus.ingest.doubts import stop_unless_confirmed
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.numbers import NO, YES

# These do not grow with the area searched, so samples are averaged, and never added up.
AVERAGED = ("density", "percent_cover", "proportion")
WHOLE_COVER = {"percent_cover": 100, "proportion": 1}
ROUNDING = 1e-9  # the relative error allowed in a sum of parts that make a whole
PER_AREA = re.compile(r"/|\bper\b|-[12]\b|⁻[¹²]")
PRESENCE = dict.fromkeys([*YES, "present"], 1.0) | dict.fromkeys([*NO, "absent"], 0.0)
MIN_PRESENCES = 20  # Fewer counts than this may all be 0 or 1 by chance.


def parse_presence(
    texts: Collection[str], numbers: Collection[float], measure: str | None
) -> dict[str, float]:
    """Read words such as yes and no as 1 and 0.

    Beside numbers, `t` may be a trace and `x` a lost count, so there the study must say `presence`.
    """
    if measure == "presence" or (measure is None and np.isnan(list(numbers)).all()):
        return {text: PRESENCE[fold(text)] for text in texts if fold(text) in PRESENCE}
    return {}


def with_measure(
    records: pd.DataFrame, visits: pd.DataFrame, surveys: Surveys, log: Log
) -> Surveys:
    """Set `measure: presence` where the study names no measure, and the values show that one."""
    if surveys.measure or surveys.layout == "individuals":
        return surveys
    counted = records[records["s"] >= 0]
    value = counted["value"].dropna()
    if (counted["in_words"] == 1).any():
        log.note("The values are words for yes and no, and were read as presence.")
    elif (
        len(value) >= MIN_PRESENCES
        and value.isin((0, 1)).all()
        and not (surveys.unit or surveys.duplicates != "error" or counted["at_least"].any())
        and all((x["effort"] == 1).all() for x in (records, visits) if "effort" in x)
    ):
        log.warn(
            "Every value is 0 or 1, so they were read as presence. Confirm that with `measure: "
            "presence`, or set `measure: count` if they are counts."
        )
    else:
        return surveys
    return surveys.model_copy(update={"measure": "presence"})


def in_words(surveys: Surveys) -> str:
    return str(surveys.measure).replace("_", " ")


def check_values(records: pd.DataFrame, surveys: Surveys, log: Log) -> None:
    """Refuse the values that the measure cannot have, and warn of those that it seldom has."""
    measure, value = surveys.measure, records["value"]
    if measure is None:
        return
    has_values = surveys.layout != "individuals" or surveys.columns.value
    if not has_values and measure not in ("count", "presence"):
        raise UserError(
            f"surveys.measure: without a column of values the rows are counted, which does not "
            f"give {in_words(surveys)}. Name that column under columns.value."
        )
    faults = [
        (value < 0, "is negative", "list it under `missing_values` if it is a code for no data")
    ]
    if measure == "count":
        fix = "set `measure: density` if the values are means or numbers per area"
        faults.append(((value > 0) & (value % 1 > 0), "is a fraction", fix))
    if measure == "proportion":
        fix = "set `measure: percent_cover` if the values are percentages"
        faults.append((value > 1 + ROUNDING, "is above 1", fix))
    if measure == "presence":
        fix = "set `measure` to what the values are"
        faults.append(((value > 0) & (value != 1), "is neither 0 nor 1", fix))
    problems = Problems()
    for where, fault, fix in faults:
        if where.any():
            problems.add(
                f"{log.where(records['row'][where])}: the value {value[where].iloc[0]:.10g} "
                f"{fault}, but `measure` is {measure}. Correct it, or {fix}."
            )
    problems.stop_if_any()
    if measure == "percent_cover" and 0 < (above := value > 100 * (1 + ROUNDING)).mean() < 0.05:
        stop_unless_confirmed(
            f"{log.where(records['row'][above])}: a cover of {value.max():g}% is above 100, unlike "
            "the others. Correct it.",
            "cover above 100",
            surveys,
            log,
        )
    like_shares = value.max() <= 1 and (value % 1 > 0).any()
    if measure == "percent_cover" and like_shares and not surveys.classes:
        log.warn(
            "No cover is above 1%. If 1 stands for full cover, set `measure: proportion` instead."
        )


def warn_of_excess_cover(cover: pd.Series, rows: pd.Series, surveys: Surveys, log: Log) -> None:
    """Warn where a species more than covers a sample. `cover` is the total that each row is in."""
    whole = WHOLE_COVER[str(surveys.measure)]
    excess = cover > whole * (1 + ROUNDING)
    if excess.any():
        log.warn(
            f"{log.where(rows[excess])}: the {in_words(surveys)} of one species comes to "
            f"{cover[excess].max():g}, which is above {whole}. It is used as it stands. Unless "
            "layers overlap, correct it, or name the column of quadrats under columns.subplot."
        )


def warn_if_already_per_area(surveys: Surveys, log: Log) -> None:
    """Warn, of amounts that were summed or will be divided by effort, if the unit is a rate."""
    if surveys.measure in ("count", "biomass") and PER_AREA.search(surveys.unit or ""):
        log.warn(
            f"The unit '{surveys.unit}' is already per area or effort, but with `measure: "
            f"{surveys.measure}` subplots are summed and values are divided by their effort. To "
            "average them as they are, set `measure: density`."
        )
