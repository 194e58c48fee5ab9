"""These sentences are the notes and warnings of fits and forecasts, and the verdicts on models."""

from recensus.sentences.words import Words

DATA = {
    "zeros_replaced": Words(
        "{count} zeros were replaced by {value}, as `zeros` asks",
        past="{count} zeros were replaced by {value}",
    ),
    "zeros_missing": Words(
        "{count} zeros were treated as missing, as `zeros` asks",
        past="{count} zeros were treated as missing",
    ),
    "at_least": Words(
        "{count} counts are only lower bounds, and each is fitted by the probability of at least "
        "that many",
        past="{count} counts were only lower bounds, and each was fitted by the probability of at "
        "least that many (a censored likelihood)",
    ),
    "always_at_least": Words(
        "Every count in {plots:30} is only a lower bound, so the level and growth there rest on "
        "the other plots and the priors"
    ),
    "empty_plots": Words(
        "The species was never found in {plots:30}. Such plots say nothing about its growth, so "
        "they were not fitted, and count as zero in mean abundance"
    ),
    "gone": Words(
        "The species was not found in the last {count} surveys. The fit ends at its last record, "
        "in {time}, and gives no forecast",
        past="the species was not found in the last {count} surveys, so the fit ended at its last "
        "record, in {time}",
    ),
    "species_never_found": Words("Left out, as never found: {names:100}"),
    "species_in_one_survey": Words("Left out, as found in only one survey: {names:100}"),
    "species_in_one_plot": Words("Left out, as found in only one plot: {names:100}"),
    "series_left_out": Words("Left out, as constant: {names:100}"),
    "items_left_out": Words("Left out, as the same in every row: {names:50}"),
    "blank_items": Words(
        "{count:,} rows lack some item, and are classed by the others, if they have any",
        past="{count:,} rows lacked some item, and were classed by the others, if they had any",
    ),
    "unknown_rows": Words(
        "{count:,} of {rows:,} rows are left out, because {terms} is unknown there"
    ),
    "blank_rows": Words("{count:,} rows are left out, because their response or effort is blank"),
    "empty_changes": Words(
        "{count} changes from or to an empty cell are left out, as `infilling` asks",
        past="{count} changes from or to an empty cell were left out",
    ),
    "lone_cells": Words(
        "Cells with no neighbour have an independent effect of their own: {cells}",
        past="cells with no neighbour had an independent effect of their own: {cells}",
    ),
    "sometimes_lone_cells": Words(
        "Cells with no neighbour in some interval have an independent effect of their own: {cells}",
        past="cells with no neighbour in some interval had an independent effect of their own: "
        "{cells}",
    ),
}

FAMILIES = {
    "taken_for_cover": Words(
        "The cover family takes these values for percentages of a plot",
        "If they are cover, set `measure: percent_cover` or `measure: proportion` under `surveys`",
    ),
    "taken_for_hits": Words(
        "The {family} family takes each {measure} for a number of hits out of `trials`",
        "Check that this is how it was recorded",
    ),
    "not_for_presence": Words(
        "The {family} family does not suit presence. A binomial growth model does"
    ),
    "only_for_counts": Words(
        "The {family} family is for counts, so with {measure} its intervals depend on the unit "
        "that the values happen to have"
    ),
    "not_for_zeros": Words(
        "The {family} family may fit zeros badly",
        "A growth model with `family: {suited}` takes {measure} with zeros",
    ),
    "no_upper_limit": Words(
        "The {family} family has no upper limit, so estimates and forecasts can pass full cover. "
        "Those of `family: cover` cannot"
    ),
    "normal_zeros": Words(
        "{count} values are zero or less. A normal error cannot bound log abundance there, so "
        "growth rates can be absurdly negative",
        "Use a count family, `delta_gamma` or `cover`",
    ),
    "traces": Words(
        "{count} values count only as below {least} or above {greatest}. That is meant for traces "
        "far below a species' other values",
        "If these are not, set `measure` under `surveys`, so that the limits of cover are taken "
        "from the table",
    ),
}

TERMS = {
    "month_as_number": Words(
        "'month' is used as a number, 1 to 12",
        "For a cycle, write C(month) or season(1)",
        "'month' was used as a number, 1 to 12",
    ),
    "used_as_number": Words(
        "'{name}' is used as a number",
        "If it names groups, write C({name})",
        "'{name}' was used as a number",
    ),
    "interpolated": Words("{count} unknown values of {name} were interpolated"),
    "filled": Words(
        "Gaps in {names} hold the medians of their own model, taken as exact",
        past="gaps in {names} held the medians of their own model, taken as exact",
    ),
    "terms_left_out": Words(
        "The species is in too few plots to estimate {terms}, which the fit leaves out",
        "Compare the numbers of occupied plots instead",
    ),
    "one_plot_survey_effect": Words("With one plot, the survey effect is observation error"),
    "one_plot_initial": Words("With one plot, the `initial` formula has nothing to pool"),
    "uncentred_covariate": Words(
        "The series are centred but a covariate is not, so the trends must make up the difference",
        "Write center(...) around it, or set `offsets: true`",
    ),
    "inflation": Words("{term} ({factor:,.0f})"),
    "collinear": Words(
        "These terms are collinear with others (variance inflation): {terms}. Their separate "
        "effects are unsure; remove one, or set `collinear: drop`"
    ),
    "collinear_dropped": Words(
        "These terms are collinear with others (variance inflation): {terms}. They were dropped, "
        "as `collinear` asks"
    ),
    "too_many_classes": Words(
        "With {parameters} parameters, {classes} classes cannot be determined from these items "
        "and rows",
        "Use fewer classes",
    ),
    "unchecked": Words(
        "A model of your own gets no predictive checks",
        "Compare its fitted values with the surveys, and look for good and bad years that the "
        "plots share",
    ),
}


def _prior_for(prior: str, what: str) -> Words:
    return Words(f"The {prior} is for {what}", past=f"the {prior} was for {what}")


PRIORS = {
    "centred_growth": _prior_for(
        "intercept's prior", "growth at average covariates and typical abundance"
    ),
    "centred_drift": _prior_for("drift's prior", "growth at the typical level"),
    "centred_a": _prior_for("prior on a", "growth at the typical density"),
    "centred_intercept": _prior_for("intercept's default prior", "average terms"),
    "odds_of_a_hit": Words("odds of a hit"),
    "odds_of_cover": Words("odds of cover"),
    "prior_of_odds": _prior_for(
        "prior on {parameters}", "the {odds}, so that 1 stands for half of the plot"
    ),
    "vague_first_states": Words(
        "The first states are normal, with SD {widths}",
        past="the first states were normal, with SD {widths}",
    ),
    "shrinkage": Words(
        "The other coefficients share a Student-t prior whose scale is learnt",
        past="the other coefficients shared a Student-t prior whose scale was estimated",
    ),
    "own_priors": Words("These are as the code gives them"),
}

ESTIMATES = {
    "far_value": Words(
        "The data fit nearly as well with far other values of {parameters}. No interval is given "
        "for that",
        past="the data fitted nearly as well with far other values of {parameters}, so no "
        "interval is given for that",
    ),
    "far_values": Words(
        "The data fit nearly as well with far other values of {parameters}. No interval would hold",
        "Simplify the model, or use `method: nuts`",
        "the data fitted nearly as well with far other values of {parameters}, so no interval "
        "would hold",
    ),
    "undetermined": Words(
        "The data do not determine {parameters}: other values fit as well, and there is no "
        "standard error",
        "Do not interpret them; simplify the model",
        "the data did not determine {parameters}, so there is no standard error",
    ),
    **{
        code: Words(
            "The variance of {parameters} is estimated as zero. Intervals are then too narrow, so "
            f"none is given{more}",
            "Share or fix that variance, or use `method: nuts`",
            f"the variance of {{parameters}} was estimated as zero, so no interval is given{more}",
        )
        for code, more in (("zero_variance", ""), ("zero_process_variance", ", and no forecast"))
    },
    "perfect_correlation": Words(
        "The {errors} errors are estimated as perfectly correlated: a combination of them has a "
        "variance of zero. Intervals are then too narrow, so none is given",
        "Use a simpler form, or `method: nuts`",
        "the {errors} errors were estimated as perfectly correlated, so no interval is given",
    ),
    "after_selection": Words(
        "Terms were chosen stepwise from these same data, so the intervals are too narrow and the "
        "effects too large",
        "`selection: shrinkage` avoids that",
        "terms were chosen stepwise from these same data, so the intervals are too narrow and the "
        "effects too large",
    ),
    "no_extra_variance": Words(
        "The extra variance is estimated as zero, so the Poisson form of this family fits as well",
        past="the extra variance was estimated as zero, so the Poisson form of this family fitted "
        "as well",
    ),
    "not_identified": Words(
        "The model is not identified: these items cannot determine so many classes, and other "
        "shares and profiles fit exactly as well",
        "Do not interpret them. Use fewer `classes`, or more `items`",
        "the model was not identified: these items could not determine so many classes",
    ),
    "no_test": Words(
        "There is no test against {name}, which needs two classes and two bins with rows in them",
        past="there was no test against {name}, which needs two classes and two bins with rows",
    ),
    "rough_test": Words(
        "Some class and bin of {name} expect fewer than {fewest} rows, so the test is rough",
        "Use fewer `bins`",
        "some class and bin of {name} expected fewer than {fewest} rows, so the test was rough",
    ),
}

FORECASTS = {
    "no_future_change": Words(
        "The forecast takes {term} to be zero where no future value is given"
    ),
    "yearly_cycle": Words("{name} follows the calendar, so the forecast repeats its yearly cycle"),
    "held_attribute": Words(
        "{name} changed during the surveys, and the forecast holds it at each plot's last value",
        "A scenario can set other values",
    ),
    "held_covariate": Words("The forecast holds {name} at each plot's {rule} value"),
    "held_species": Words(
        "The forecast holds the abundance of other species at each plot's {rule} value"
    ),
    "calendar_hint": Words("If it stands for the time of year, use C(month) or season() instead"),
    "stops_early": Words(
        "The forecast stops early where {terms} is unknown",
        "Supply future values, or set forecast.covariates to `last` or `mean`",
    ),
    "stops_at_once": Words(
        "The forecast stops early where {terms} is unknown",
        "An effect for each interval says nothing of later ones; `time_effect` does",
    ),
    "unknown_conditions": Words(
        "Where {terms} is unknown, the forecast is of a survey with every `observation` term at "
        "its reference or average value"
    ),
    "occupied_cells": Words(
        "The forecast is for cells occupied in the last interval, if they stay so"
    ),
    "last_interval": Words("The forecast uses the last interval's parameters"),
    "no_forecast": Words("It makes no forecast, since {file} has no function `forecast`"),
    "few_origins": Words(
        "The surveys allow {count} of the {wanted} backtest origins, since each needs {fewest} "
        "surveys up to it and one after"
    ),
    "no_backtest": Words("There is no backtest from {origin}, because {reason}"),
    "bounds_unscored": Words(
        "There is no backtest, since some counts are only lower bounds, against which the error of "
        "a forecast is unknown"
    ),
    "nothing_to_score": Words("no survey within its horizon can be forecast"),
    "unscored": Words(
        "Backtests score neither the model nor the naive rules in a plot where the species had "
        "not been found by the origin ({plots})"
    ),
    "colonised": Words("It then appeared in {plots}, which no score reflects"),
}

# `models/growth/advice/` gives these as the `reason` of a piece of advice.
ADVICE = {
    "advice": Words("Advice: {reason}. {place} {lines:99}"),
    "doubt": Words("{reason}. {place} {lines:99}"),
    "in_model": Words("In the model, write"),
    "in_surveys": Words("Under `surveys`, write"),
    "line": Words("`{key}: {value}`"),
    "shared_treatment": Words(
        "All plots of one {unit} have the same {treatments}, so the replicates are the {groups} "
        "groups of plots, and not the {count} plots. The ratios allow for that, but in the "
        "coefficients a chance difference between the groups would pass for an effect"
    ),
    "unmodelled_step": Words(
        "During the study, {name} changes in {moved} of the {count} plots. The formula compares "
        "only growth rates, so its coefficients would miss a one-off loss or gain at that change, "
        "or count it as growth before the change"
    ),
    "calendar_attribute": Words(
        "The attribute {names} only repeats the calendar. A yearly cycle in what is recorded "
        "takes fewer parameters, and follows from the date"
    ),
    "unmodelled_season": Words(
        "There are several surveys a year, but the model has no season. It would take a yearly "
        "cycle for growth and decline, and forecast from the season of the last survey"
    ),
    "hidden_losses": Words(
        "A zero {where}, so `zeros: missing` hides the losses, and the fit and forecast see only "
        "the survivors. The {family} family takes zeros as they are"
    ),
    "ends_series": Words("ends the series of {ended} of the {count} plots"),
    "in_one_arm": Words("occurs under only one {name}"),
    "arrivals": Words(
        "In {jumps} of the {count} occupied plots, the species is absent at first and then "
        "arrives in one jump, which would set the mean growth. Heavy tails give the growth of a "
        "usual step over the whole study, with each arrival as one rare event"
    ),
    "since_arrival": Words(
        "To ask only how it has grown since it arrived, use `zeros: missing` instead"
    ),
    "values_like_cover": Words(
        "The values come close to 100 but never pass it, as cover does. If they are cover, only a "
        "model that knows so keeps its estimates and forecasts below 100%"
    ),
}

VERDICTS = {
    "rival_not_converged": Words("No winner is named, because {models} did not converge"),
    "conditional_winner": Words(
        "No winner is named: {best} ranks first, but LOO is conditional on states"
    ),
    "close": Words("No clear winner: {best} ranks first, but {models} cannot be told from it"),
    "high_k": Words(
        "No winner is named: {best} ranks first, but LOO is unreliable for {models} (Pareto k "
        "above {limit})"
    ),
    "winner": Words("The {best} model predicts a missed survey clearly best"),
    "without_first_surveys": Words("The ranking is on the surveys after each plot's first"),
    "plots_not_converged": Words(
        "For a new plot, no winner is named: a fit of {models} did not converge"
    ),
    "plots_close": Words("For a new plot there is no clear winner among {models}"),
    "plots_winner": Words("For a new plot, the {best} model predicts clearly best"),
    "criterion_not_converged": Words(
        "By {criterion}, no winner is named, because {models} did not converge"
    ),
    "criterion_close": Words(
        "By {criterion}, {best} ranks first, but {models} cannot be told from it"
    ),
    "criterion_winner": Words(
        "By {criterion}, the {best} model is clearly best, {margin:.1f} ahead of {second}"
    ),
    "within_simulation_error": Words(
        "The lead is within the error of the simulation; raise `bootstrap`"
    ),
    "aicc_disagrees": Words(
        "AICc would put {model} first, but it favours complex models of short series"
    ),
}

COMPOSITION = {
    "species_left_out": Words(
        "Composition leaves out {species}, for having no value in over a fifth of the surveys of "
        "plots",
        "If it was looked for and not found, write `absent: zero` under `surveys`",
        "{species} had no value in over a fifth of the surveys of plots, and had to be left out",
    ),
    "samples_left_out": Words(
        "Composition leaves out the surveys of plots in which a species has no value: {samples}",
        past="surveys of plots in which a species had no value ({count}) were left out",
    ),
    "sites_left_out": Words(
        "Composition leaves out the sites with too few species or surveys: {sites}",
        past="sites with too few species or surveys ({sites}) were left out",
    ),
}

# These are printed while a study is checked or run, and are not stored.
PROGRESS = {
    "fit_ok": Words("{fit}: ok"),
    "fit_in_doubt": Words("{fit}: {status} ({reasons})"),
    "skipped": Words("skipped, because {reason}"),
    "no_plots_left_out": Words("`leave_plot_out` applies only to growth models"),
}

NOTES = DATA | FAMILIES | TERMS | PRIORS | ESTIMATES | FORECASTS | ADVICE | VERDICTS | PROGRESS
NOTES |= COMPOSITION
