"""These words say what each flagged check means, and what to do about it."""

from typing import NamedTuple

from recensus.evaluation import Check


class Advice(NamedTuple):
    """`fault` may hold {detail}. `low` replaces `remedy` when the data's statistic is too low."""

    name: str
    fault: str
    remedy: str
    low: str = ""


ADVICE = {
    "synchrony": Advice(
        "Plots change together",
        "plots rise and fall together {detail} than the model allows",
        "Set `time_effect: true` if good and bad years carry over, `survey_effect: true` if they "
        "change only what is seen, as with annuals, or both. For a yearly cycle, write "
        '`observation: "~ season(1)"`. Otherwise trends and covariate effects look surer than they '
        "are.",
        "Check whether the values are shares of a total, or were smoothed.",
    ),
    "zeros": Advice(
        "Share of zeros",
        "the data have {detail} zeros than the model gives",
        "Check that missed surveys were not read as zero. Use `family: negative_binomial` for "
        "counts; a growth model also has `delta_gamma` for biomass or density, `cover` for cover, "
        "and `survey_effect: true` for years in which the species is hidden everywhere.",
        "Check that absences were not left out of the table; see `blank` and `visits`.",
    ),
    "trend": Advice(
        "Mean change",
        "the data grow {detail} than the model's own simulations",
        "Try another `density`, and look for a prior that holds the growth rate back.",
    ),
    "variability": Advice(
        "Size of changes",
        "values change {detail} between surveys than the model allows",
        "Use a family with its own counting error, or widen the priors on the errors.",
        "A census of the same plants varies less than a Poisson count: try `family: lognormal`.",
    ),
    "jumps": Advice(
        "Largest jump",
        "the largest jump stands out {detail} than the model allows",
        "Check it for a typing mistake. If it is real, a growth model takes a known impact as "
        "`change()` in its formula, and rare crashes or arrivals with `process_error: student_t`.",
        "The changes may fall into two kinds; look for a missing covariate, or a season for the "
        "`observation` formula of a growth model.",
    ),
    "persistence": Advice(
        "Persistence of changes",
        "a change carries on into the next interval {detail} than the model allows",
        "Add a lagged covariate, or `s(time)` for a trend that bends, and keep `plot_effect` on.",
        "Try `density: gompertz`, `survey_effect: true`, or a family with its own counting error.",
    ),
    "observation_residuals": Advice(
        "Observation residuals",
        "the counting errors do not follow the family; the largest is at {detail}",
        "Check that record, and say what the values are under `measure`, or try another `family`.",
    ),
    "process_residuals": Advice(
        "Process residuals",
        "the process errors are not normal; the largest is at {detail}",
        "Check that record. If it is real, add the event behind it as a covariate or, in a growth "
        "model, set `process_error: student_t`.",
    ),
    "prior_conflict": Advice(
        "Data within the priors",
        "the data change far more than the priors expect",
        "Check the priors' units (they take standard deviations), and widen them.",
    ),
    "prior_width": Advice(
        "Plausible priors",
        "the priors often give thousandfold changes in one step",
        "This does little harm unless prior sensitivity is flagged too; if so, use the defaults.",
    ),
    "prior_sensitivity": Advice(
        "Prior sensitivity",
        "an estimate is moved by the priors: {detail}",
        "Set that prior from what you know, or report the result under a wider one as well.",
    ),
    "prior_bounds": Advice(
        "Room within bounds",
        "{detail} presses against a bound of its uniform prior",
        "Widen the bound, unless it is a true limit.",
    ),
    "separability": Advice(
        "Process and observation error",
        "process and observation error cannot be told apart",
        "Do not interpret either alone; growth rates and forecasts allow for the doubt. Repeat "
        "counts in a pilot study, or a prior on sigma_observation, would separate them.",
    ),
}
# These kinds have remedies of their own for some checks.
OF_SERIES = {
    "synchrony": "Let series share their shocks, by `process_noise: equal_correlation`, fewer "
    "`states` or more `trends`, or add the shared driver as a covariate.",
    "trend": "Try another `drift` or `interactions`, or more `trends`.",
    "persistence": "Try other `interactions`, or add a covariate that follows time or season.",
    "variability": "Try another `family` or `observation_noise`.",
}
OF_GRIDS = {
    "synchrony": "Set `intervals: separate`, so that each interval has its own mean growth.",
    "trend": "Try `intervals: separate`, and look for a prior that holds `a` or `b` back.",
    "variability": "Try `intervals: separate`, or larger cells.",
    "persistence": "This model has no counting error; `kind: growth` allows for it.",
    "jumps": "Small counts are far from lognormal; try larger cells, or `kind: growth`.",
    "process_residuals": "Check that record. Small counts are far from lognormal; try larger "
    "cells.",
}
REMEDIES = {"marss": OF_SERIES, "dfa": OF_SERIES, "spatial_gompertz": OF_GRIDS}


def detail(row: Check) -> str:
    return f"{row.detail}, by the prior on {row.cause}" if row.cause else row.detail


def fault(row: Check) -> str:
    amounts = {"high": "more", "low": "fewer" if row.check == "zeros" else "less"}
    return ADVICE[row.check].fault.format(detail=amounts.get(row.detail, detail(row)))


def remedy(row: Check, kind: str) -> str:
    if own := REMEDIES.get(kind, {}).get(row.check):
        return own
    advice = ADVICE[row.check]
    return advice.low if row.detail == "low" and advice.low else advice.remedy
