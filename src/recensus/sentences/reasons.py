"""These clauses follow "because". They say why a fit was skipped, failed or did not converge."""

from recensus.sentences.words import Words

REMOVE = "Remove it from the formula"
SET_ZEROS = "set `zeros` to `missing` or to a number that replaces them"
EXACT_COUNTS = (
    "To keep this model, remove `cap` and give each bound a number under `replace`, which can bias "
    "the growth rates"
)
SIMPLIFY = "simplify the model, or check the data for extreme values"

NO_INFORMATION = {
    "no_values": Words("it has no values", past="it had no values"),
    "all_zero": Words("every value is zero", past="every value was zero"),
    "never_found": Words("it was never found"),
    "found_once": Words("it was found in only one survey"),
    "too_rare": Words("no species was found often enough"),
    "surveyed_once": Words(
        "no plot was surveyed more than once, so there is no growth to measure",
        past="no plot was surveyed more than once, so there was no growth to measure",
    ),
    "two_surveys": Words(
        "there are fewer than three surveys", past="there were fewer than three surveys"
    ),
    "constant_plots": Words(
        "the values are constant in every plot", past="the values were constant in every plot"
    ),
    "constant_series": Words("every series is constant", past="every series was constant"),
    "constant_response": Words(
        "the response is the same in every row", past="the response was the same in every row"
    ),
    "few_changes": Words("fewer than {fewest} changes of an occupied cell were recorded"),
    "no_complete_row": Words(
        "no row has both the response and every term",
        past="no row had both the response and every term",
    ),
    "all_held_out": Words(
        "no survey is left once the last are held out",
        past="no survey was left once the last were held out",
    ),
    "own_covariate": Words(
        "it is the covariate of this model",
        "Use `density` for its own effect",
        "it was the covariate of this model",
    ),
}


def _cannot_take(what: str, advice: str) -> Words:
    return Words(f"{{subject}} cannot take {what} ({{cells}})", advice)


# The `subject` is a family or the logarithm; see `models.series.refuse`.
VALUES = {
    "family": Words("the {name} family"),
    "logarithm": Words("the logarithm"),
    "negative": _cannot_take("negative values", "Correct them"),
    "negative_series": _cannot_take(
        "negative values",
        "Correct them or, if the values are already logged, set `transform: none`",
    ),
    "fractions": _cannot_take("fractions", "Correct them, or use `family: lognormal`"),
    "fractional_series": _cannot_take("fractions", "Use `family: gaussian`"),
    "not_counts": _cannot_take("negative values or fractions", "Use `family: gaussian`"),
    "zeros": _cannot_take("zeros", f"Use a count family or `family: delta_gamma`, or {SET_ZEROS}"),
    "zeros_in_series": _cannot_take("zeros", f"Use a count family, or {SET_ZEROS}"),
    "empty_cells": _cannot_take("zeros", f"Set `infilling: true`, or {SET_ZEROS}"),
    "zeros_of_measure": _cannot_take(
        "zeros",
        "A growth model with `family: {suited}` takes {measure} with zeros. To keep this model, "
        f"{SET_ZEROS}; either can bias the growth rates",
    ),
    "bounds_of_family": _cannot_take(
        "counts that are only lower bounds",
        f"Use `family: negative_binomial`, without `zeros`. {EXACT_COUNTS}",
    ),
    "needs_exact_counts": Words(
        "some counts are only lower bounds ({cells}), which only a growth model of that species "
        "can take",
        EXACT_COUNTS,
    ),
    "too_many_hits": _cannot_take("more hits than points", "Correct them, or `trials`"),
    "fractional_points": _cannot_take("a fractional number of points", "Correct the effort"),
    "no_effort": _cannot_take("an effort of zero or less", "Correct it"),
    "effort_of_cover": _cannot_take(
        "an effort other than 1",
        "Cover does not grow with the area searched. Set `measure: percent_cover` or "
        "`measure: proportion` under `surveys`, so that subplots are averaged",
    ),
    "above_full_cover": _cannot_take(
        "values above {scale}",
        "Correct them. If layers were summed, choose one layer with `keep`, or set "
        "`family: delta_gamma`, which has no upper limit",
    ),
    "no_class": _cannot_take(
        "values that are no class",
        "Correct them, or remove `classes` and give the cover in percent",
    ),
    "no_zeros": Words(
        "there are no zeros to model",
        "Use `family: poisson` or `negative_binomial`",
        "there were no zeros to model",
    ),
}

TERMS = {
    "label_gaps": Words("{term} has gaps ({cells})", "Fill them in", "{term} had gaps ({cells})"),
    "covariate_gaps": Words(
        "{term} has gaps ({cells})",
        "The value is missing or undefined there, as log(0) or a lag before the first record is. "
        "Supply it, leave those surveys out, or set `covariate_gaps: interpolate`",
        "{term} had gaps ({cells})",
    ),
    "unknown_times": Words(
        "{terms} is unknown for {times}",
        "Supply it, set `covariate_gaps: interpolate`, or add a `marss` model that `fills` it",
        "{terms} was unknown for {times}",
    ),
    "filler_not_converged": Words("{models}, which fills its covariates, did not converge"),
    "zero_term": Words("{terms} is zero throughout", REMOVE, "{terms} was zero throughout"),
    "unchanging": Words(
        "{terms} is zero throughout, because no plot changes between two of its surveys",
        "Record the value that each plot had at each survey, or remove it from the formula",
        "no plot changed in {terms} between two of its surveys",
    ),
    "one_level": Words(
        "every plot has {term} '{level}', so there is nothing to compare",
        REMOVE,
        "every plot had {term} '{level}', so there was nothing to compare",
    ),
    "formula_of_one_level": Words(
        "`{key}` has only one level, so there is nothing to compare",
        "Remove it",
        "`{key}` had only one level, so there was nothing to compare",
    ),
    "redundant": Words(
        "the data cannot tell {terms} from the other terms, as it is constant or moves in step "
        "with them",
        REMOVE,
        "the data could not tell {terms} from the other terms",
    ),
    "differs_within_state": Words(
        "{term} differs among the plots of the state '{state}'",
        "Give those plots their own `states` or `replicates`, or move it to `observation`",
    ),
    "constant_cluster": Words(
        "each of the `clusters` variables must vary, in rows where all are known"
    ),
    "constant_items": Words("fewer than two items vary", "Choose other `items`"),
}

STRUCTURE = {
    "initial_prior": Words(
        "the prior {prior} on `initial` excludes the first surveys, which range from {least} to "
        "{greatest}",
        "Widen it",
    ),
    "too_many_levels": Words(
        "its random effects have {count} levels, and {most} is the most that can be fitted",
        "Remove the one behind sigma_{largest}, or use larger groups",
    ),
    "too_many_states": Words(
        "it has {count} states, and the limit is {most}",
        "Move an attribute from `states` to `replicates`, or fit `separately`",
    ),
    "too_many_trends": Words(
        "{trends} trends need at least as many series, and {surveys} surveys",
        "Ask for fewer `trends`",
    ),
    "too_many_correlated": Words(
        "correlated observation errors need at most {most} series and no `replicates`",
        "Remove `observation_correlation`",
    ),
    "too_many_rows": Words(
        "NUTS takes at most {most:,} rows", "Set `method: ml`, or use larger cells"
    ),
    "too_few_values": Words(
        "it has {parameters} parameters for {count} values", "Simplify it, or use `method: nuts`"
    ),
    "too_few_rows": Words(
        "it has {parameters} parameters for {count} rows", "Use fewer terms, or `selection`"
    ),
    "two_exact_series": Words(
        "two series of one state cannot both be free of observation error",
        "Give each its own state, or let `observation_variance` be above 0",
    ),
    "same_names": Words(
        "two series have the same name when species and plot are joined", "Rename one"
    ),
    "no_neighbours": Words(
        "no two cells in use are neighbours", "Check the coordinates, or widen `neighbours`"
    ),
}

FAILURES = {
    "no_start": Words(
        "the posterior density is zero at every starting point tried",
        "Check that the priors allow these data",
        "the posterior density was zero at every starting point tried",
    ),
    "no_likely_start": Words("the likelihood is zero at every starting point tried"),
    **{
        code: Words(f"{cause}; {SIMPLIFY}", past=cause)
        for code, cause in {
            "singular": "a matrix is singular",
            "not_positive_definite": "a covariance matrix is not positive definite",
            "not_decomposed": "a matrix could not be decomposed",
            "not_finite": "a matrix holds numbers that are not finite",
        }.items()
    },
}

CONVERGENCE = {
    "r_hat": Words("R-hat {value:.4f} is above {limit}"),
    "ess": Words("{part} ESS {value:.0f} is below {limit}"),
    "divergences": Words("divergent transitions: {count}"),
    "stuck": Words("a chain stuck for {stay:.0f} of its {iterations} iterations"),
    "missed_tail": Words("a chain never reached a tail that the others did"),
    "lone_peak": Words(
        "only one of {starts} starts reached this peak, so there may be a higher one"
    ),
    "no_maximum": Words(
        "the likelihood has no maximum: it rises without limit as a variance nears zero"
    ),
    "still_rising": Words("the likelihood was still rising when the search stopped"),
}

REASONS = NO_INFORMATION | VALUES | TERMS | STRUCTURE | FAILURES | CONVERGENCE
