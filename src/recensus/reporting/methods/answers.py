"""What was derived from the growth fits, and which model the findings come from."""

from collections.abc import Iterator, Sequence

from recensus.reporting.design import design_of, joined
from recensus.reporting.markup import Citation, Math, Phrase
from recensus.reporting.methods.fits import Fit, grouped, models_in_words, units_in_words
from recensus.reporting.results import Results
from recensus.store.schema import Trends, attributes


def sentences(results: Results, fits: Sequence[Fit]) -> Iterator[str]:
    growth = [fit for fit in fits if fit.kind == "growth"]
    yield from _trends(results, growth)
    yield from _ratios(results, growth)


def _trends(results: Results, fits: Sequence[Fit]) -> Iterator[str]:
    stored = [each for unit in results.units for each in unit.trends.values()]
    if not stored:
        return
    arms = list(dict.fromkeys(x for each in stored for x in each["attribute"].values.tolist() if x))
    text = "For each posterior draw, abundance at each time was the expected value"
    text += " per unit of effort" if results.surveys.attrs["uses_effort"] else ""
    if any("observation_term" in fit.data for fit in fits):
        text += " under reference conditions of observation"
    if any(each["plots"].values.max() > 1 for each in stored):
        text += ", averaged over all plots"
    yield text + (f" and over those of each {joined(arms)}." if arms else ".")
    if any((each["surveyed"] < each["plots"]).any() for each in stored):
        yield (
            "Missed surveys were filled in by the model, including any before a plot's first "
            "survey or after its last, so that the mean always covered the same plots."
        )
    changing = results.surveys["plot_attribute"].reindex(plot_attribute_name=arms, fill_value="")
    if (changing.values != changing.values[..., -1:]).any():
        yield "A plot belonged to the group that it was in at its last survey."
    is_yearly = attributes(stored[0], Trends)["per"] == "year"
    yield Phrase(
        "The trend was the least-squares slope of the log of this abundance on "
        f"{'time in years' if is_yearly else 'the number of the survey'}, as in TRIM ",
        Citation("pannekoek2005"),
        "; it describes these plots over this period.",
    )
    yield Phrase(
        f"By the 95% interval of its factor per {'year' if is_yearly else 'survey'}, a trend was "
        "put in one of TRIM's categories ",
        Citation("pecbms"),
        "" if is_yearly else ", whose limits are meant for years",
        ": strong increase (wholly above 1.05), moderate increase (above 1), steep decline (wholly "
        "below 0.95), moderate decline (below 1), stable (including 1, and within 0.95 to 1.05) "
        "or otherwise uncertain.",
    )


def _ratios(results: Results, fits: Sequence[Fit]) -> Iterator[str]:
    found = {
        (model, unit.unit): set(effects["quantity"].values.tolist())
        for unit, model, effects in results.each_fit("effects")
    }
    comparing = [fit for fit in fits if "ratio_change" in found.get((fit.model, fit.unit), ())]
    if not comparing:
        return
    names = {name for fit in comparing for name in fit.prepared["priors"]}
    with_start = ["abundance_ratio" in found[fit.model, fit.unit] for fit in comparing]
    yield (
        "The ratio of abundance between a group of plots and its reference group was derived from "
        "the coefficients and not from the fitted states, so that it allows for chance differences "
        "between plots."
    )
    if any(fit.prepared["density"] != "ricker" for fit in comparing):
        has_b = "b" in names
        yield Math(
            f"Its log $d_t$ followed $d_{{t+1}} = {'b ' * has_b}d_t + g_t$, where $g_t$ is the "
            "difference between the groups' predictors of growth times their coefficients"
            f"{', and $b = 1$ without density dependence' * has_b}."
        )
    design = design_of(results)
    if design and any(len(x) > 1 for name in design.arms for x in design.histories[name]):
        yield (
            "Where plots changed group, those that ended in a group were compared with their "
            "having stayed in the reference group."
        )
    if "crowding" in names:
        yield "With Ricker density dependence, a typical plot of each group was projected."
    if any(with_start):
        yield (
            "It started from the estimated difference in first states, and is reported at the last "
            "survey and as its change since the first."
        )
    if not all(with_start):
        yield "Where no difference in first states was estimated, at most its change is reported."
    if any(fit.prepared["family"] in ("binomial", "cover") for fit in comparing):
        yield "Where the state was a logit, it is a ratio of odds."


def primary_model(results: Results, fits: Sequence[Fit]) -> Iterator[str]:
    yield from _choice(results, fits)
    growth = {fit.model for fit in fits if fit.kind == "growth"}
    if any(len(unit.answering & growth) > 1 for unit in results.units):
        yield "An effect that this model lacked was taken from a model that had it."


def _choice(results: Results, fits: Sequence[Fit]) -> Iterator[str]:
    growth = {fit.model for fit in fits if fit.kind == "growth"}
    named = results.choices.primary
    units = [unit for unit in results.units if unit.order]
    if named and any(unit.order[0] == named for unit in units):
        if len({fit.model for fit in fits}) > 1:
            primary = models_in_words([named])
            yield f"The findings come from {primary}, which was designated as primary."
        opening = "Where it was not fitted, they come"
    else:
        opening = "The findings for each species come"
    ruled = [unit for unit in units if unit.order[0] in growth - {named}]
    if not ruled or len(growth) < 2:
        return
    if len(units) == 1:
        opening = "The findings come"
    yield (
        f"{opening} from one model, chosen by a fixed rule. The candidates were the converged "
        "models that estimated a step change or, failing that, compared groups of plots or, "
        "failing that, estimated growth. The first of them in the order above was taken, passing "
        "over any whose estimates a check put in doubt, or that another candidate clearly "
        "outpredicted in cross-validation."
    )
    chosen = grouped(ruled, lambda unit: unit.order[0])
    if len(chosen) == 1:
        yield f"This was {'always ' if len(ruled) > 1 else ''}{models_in_words(chosen)}."
        return
    each = [
        Phrase(f"{models_in_words([model])} for ", units_in_words((unit.unit for unit in own), 3))
        for model, own in sorted(chosen.items(), key=lambda item: -len(item[1]))
    ]
    yield Phrase("This gave ", joined(each, len(each)), ".")
