"""A growth fit takes one species' series at one site, and the design matrices of its formulas."""

import numpy as np
import xarray as xr

from recensus.config.evaluation import Forecast, Scenario
from recensus.errors import UserError
from recensus.ingest.labels import find_label
from recensus.messages import distinct, message
from recensus.models.base import NoInformation, Unit, Unsuitable
from recensus.models.community import trimmed
from recensus.models.families.at_least import AT_LEAST
from recensus.models.formula.design import check_estimable
from recensus.models.formula.syntax import species_named
from recensus.models.growth.advice import add_advice
from recensus.models.growth.arms import arm_attributes, joined_labels, labels_of
from recensus.models.growth.priors import add_priors
from recensus.models.growth.settings import GrowthData, GrowthSettings, family_of
from recensus.models.growth.terms import Terms
from recensus.models.measures import (
    counting_family,
    family_options,
    family_warnings,
    refuse_zeros,
)
from recensus.models.series import cells, refuse, replace_zeros, series_names
from recensus.store.schema import SurveysRoot, attributes
from recensus.store.series import VARIABLES, lower_bounds, plots_held, series_values

MIN_BLANK_SURVEYS = 3
EFFECT_KEYS = "quantity", "variable", "group", "reference"


def select(settings: GrowthSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    """Return `value` and `effort` (plot, time), from the unit's first usable survey to its last."""
    series, occupied = _all_plots(settings, surveys, unit)
    if settings.empty_plots == "drop":
        series = _until_gone(_without_empty_plots(series, occupied))
    name, family = attributes(series, GrowthData)["family"], family_of(series)
    value, effort = series["value"].values, series["effort"].values
    if family.support == "positive":
        refuse_zeros(surveys, series, name)
    refuse(series, name, *family.faults(value, effort))
    unsuited = family_warnings(surveys, name, has_zeros=bool((value == 0).any()))
    attributes(series, GrowthData)["warnings"] += unsuited or family.warnings(value)
    return series


def _all_plots(
    settings: GrowthSettings, surveys: xr.Dataset, unit: Unit
) -> tuple[xr.Dataset, np.ndarray]:
    """Return the series of every surveyed plot, and mark those in which the species was found."""
    species = surveys.indexes["species"].get_loc(unit.species)
    here = (surveys["site"].values == unit.site) | (settings.sites == "pooled")
    plots = np.flatnonzero(here & plots_held(surveys, species))
    dims = ("plot", "time")
    series = xr.Dataset(
        {name: (dims, series_values(surveys, name, species, plots)) for name in VARIABLES},
        {name: surveys.variables[name][plots] for name in ("plot", "plot_label")}
        | {name: surveys.variables[name] for name in ("time", "time_label")},
        {"notes": [], "warnings": []},
    )
    if len(set(surveys["site"].values[plots])) > 1:
        series["plot_label"] = "plot", series["plot"].values  # labels may repeat between sites
    if (at_least := lower_bounds(surveys, species, plots)).any():
        series["at_least"] = dims, at_least
    prepared = attributes(series, GrowthData)
    value, effort = series["value"].values, series["effort"].values
    arms = [labels_of(surveys, x)[plots] for x in arm_attributes(settings, surveys)]
    name = settings.family_for(surveys, value)
    if at_least.any():
        if name not in AT_LEAST:
            refuse(series, name, (at_least, message("bounds_of_family")))
        prepared["notes"].append(message("at_least", count=at_least.sum()))
        if (always := (at_least | np.isnan(value)).all(axis=1) & at_least.any(axis=1)).any():
            plots_at_cap = series_names(series.isel(plot=always))
            prepared["warnings"].append(message("always_at_least", plots=plots_at_cap))
    elif not settings.family:
        name = counting_family(
            name, value, effort, joined_labels([np.full(value.shape, "all"), *arms])
        )
    prepared["family"] = name
    if response := attributes(surveys, SurveysRoot).get("response"):
        prepared["response"] = response["key"]
    if options := family_options(name, surveys, value):
        prepared["family_options"] = options
    family = family_of(series)
    _check_information(series)
    if settings.trials is not None:
        series["effort"].values[:] = settings.trials
    elif family.has_trials and not attributes(surveys, SurveysRoot)["has_effort"]:
        raise UserError(
            f"the {name} family needs the number of points. Set `trials` in the model, or "
            "give the hits as counts and name the column of points under surveys.columns.effort."
        )
    found = series["plot"].values[np.nan_to_num(series["value"].values).any(axis=1)]
    if settings.zeros is not None:
        replace_zeros(series, settings.zeros)
        _check_information(series)
    series = trimmed(series)
    return series, np.isin(series["plot"].values, found)


def _without_empty_plots(series: xr.Dataset, occupied: np.ndarray) -> xr.Dataset:
    if occupied.all():
        return series
    empty, rest = series.isel(plot=~occupied), series.isel(plot=occupied)
    _check_information(rest)
    prepared = attributes(rest, GrowthData)
    prepared["empty_plots"] = empty["plot"].values.tolist()
    prepared["notes"].append(message("empty_plots", plots=series_names(empty)))
    return rest


def _until_gone(series: xr.Dataset) -> xr.Dataset:
    """End the series at its last record, if several later surveys found nothing anywhere.

    Like empty plots, those say that the species is gone and nothing of how far below one
    individual it sank, which a sampler would spend its time exploring.
    """
    value = series["value"].values
    last = np.flatnonzero(np.nan_to_num(value).any(axis=0))[-1]
    blank = int((~np.isnan(value[:, last + 1 :])).any(axis=0).sum())
    rest = series.isel(time=slice(last + 1))
    if blank < MIN_BLANK_SURVEYS:
        return series
    try:
        _check_information(rest)
    except NoInformation:  # Its loss is all that there is to fit.
        return series
    prepared = attributes(rest, GrowthData)
    prepared["is_gone"], prepared["surveyed_times"] = True, series.sizes["time"]
    prepared["notes"].append(message("gone", count=blank, time=rest["time_label"].values[-1]))
    return rest


def _check_information(series: xr.Dataset) -> None:
    value = series["value"].values
    seen = ~np.isnan(value)
    if seen.any() and not value[seen].any():
        raise NoInformation("all_zero")
    if seen.sum(axis=1).max(initial=0) < 2:
        raise NoInformation("surveyed_once")
    rows = value[seen.any(axis=1)]
    if (np.nanmax(rows, axis=1) == np.nanmin(rows, axis=1)).all():
        raise NoInformation("constant_plots")
    if (seen & (value != 0)).any(axis=0).sum() < 2:
        raise NoInformation("found_once")


def terms_of(
    settings: GrowthSettings,
    surveys: xr.Dataset,
    series: xr.Dataset,
    forecast: Forecast | None = None,
    scenario: Scenario | None = None,
) -> Terms:
    """Evaluate the formulas for the selected series, which may lack empty plots or whole sites."""
    plots = surveys.indexes["plot"].get_indexer(series.indexes["plot"])
    sites = surveys["site"].values
    lacks_sites = settings.sites == "pooled" and set(sites[plots]) != set(sites)
    return Terms(
        settings,
        surveys,
        plots,
        surveys.indexes["time"].get_loc(series["time"].values[0]),
        ~np.isnan(series["value"].values),
        lenient=lacks_sites or "empty_plots" in attributes(series, GrowthData),
        forecast=forecast,
        scenario=scenario,
    )


def prepare(settings: GrowthSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    """Gather all that the fit depends on.

    `fitted` marks the intervals that data bear on, by their starts. A plot is `active` from its
    first survey for as long as its covariates are known. `Terms.dataset` describes the rest.
    """
    named = [name for formula in settings.formulas.values() for name in species_named(formula)]
    if find_label(unit.species, named):
        raise NoInformation("own_covariate")
    series = select(settings, surveys, unit)
    if "empty_plots" in attributes(series, GrowthData):
        # A formula that does not suit the whole design is a mistake, whichever plots are empty.
        on_all_plots = terms_of(settings, surveys, _all_plots(settings, surveys, unit)[0])
        for part, design in on_all_plots.designs.items():
            rows = on_all_plots.rows[part] & design.known[:, on_all_plots.span]
            check_estimable(design, design.matrix()[:, on_all_plots.span][rows], design.terms)
    terms = terms_of(settings, surveys, series)
    _check_terms(terms, series)
    dims = ("plot", "time")
    data = series.assign(fitted=(dims, terms.rows["growth"]), active=(dims, terms.active))
    parts = [data, terms.dataset(), _effects(terms)]
    data = xr.merge(parts, combine_attrs="no_conflicts")
    prepared = attributes(data, GrowthData)
    prepared["arms"], prepared["ranges"] = terms.arms, terms.ranges()
    prepared["notes"] += distinct([x for each in terms.variables.values() for x in each.notes])
    prepared["formula"] = settings.growth
    prepared["other_formulas"] = {x: terms.formulas[x] for x in terms.designs if x != "growth"}
    prepared["density"] = settings.density
    prepared["process_error"] = settings.process_error
    if settings.room_for_arms:
        prepared["room_for_arms"] = settings.room_for_arms
    if left_out := [
        x for part, each in terms.designs.items() if part != "initial" for x in each.left_out
    ]:
        prepared["warnings"].append(message("terms_left_out", terms=left_out))
    if data.sizes["plot"] == 1:
        if settings.survey_effect:
            prepared["notes"].append(message("one_plot_survey_effect"))
        if settings.initial:
            prepared["notes"].append(message("one_plot_initial"))
    if family_of(data).link.bounded and (odds := {"initial", "crowding"} & set(settings.priors)):
        prepared["notes"].append(
            message(
                "prior_of_odds",
                parameters=sorted(odds),
                odds=message(family_of(data).link.growth_of),
            )
        )
    add_priors(settings, data, terms.designs["growth"].lenient)
    add_advice(settings, surveys, unit.species, data)
    return data


def _check_terms(terms: Terms, series: xr.Dataset) -> None:
    for part, design in terms.designs.items():
        rows = terms.rows[part]
        for text in design.values:
            if (gaps := design.unknown(text)[:, terms.span] & rows).any():
                code = "label_gaps" if text in design.levels else "covariate_gaps"
                raise Unsuitable(code, term=text, cells=cells(series, gaps))
        for group in design.groupings:
            if (gaps := (group.labels[:, terms.span] == "") & rows).any():
                raise Unsuitable("label_gaps", term=group.text, cells=cells(series, gaps))
        check_estimable(design, design.matrix()[:, terms.span][rows], design.terms)


def _effects(terms: Terms) -> xr.Dataset:
    """List the effects to report, each with its weights on the coefficients of its formula."""
    effects = list(terms.designs["growth"].effects())
    width = len(terms.designs["growth"].terms)
    weights = np.reshape([effect.weights for effect in effects], (len(effects), width))
    variables = {"effect_weights": (("effect", "term"), weights)}
    if "observation" in terms.designs:
        used = terms.observation_matrix()[1]
        added = list(terms.designs["observation"].effects())
        more = np.reshape([effect.weights[used] for effect in added], (len(added), used.sum()))
        variables = {
            "effect_weights": (("effect", "term"), np.pad(weights, ((0, len(added)), (0, 0)))),
            "observation_weights": (
                ("effect", "observation_term"),
                np.pad(more, ((len(effects), 0), (0, 0))),
            ),
        }
        effects += [effect._replace(quantity="observation") for effect in added]
    labels = {
        key: ("effect", np.array([getattr(effect, key) for effect in effects], str))
        for key in EFFECT_KEYS
    }
    return xr.Dataset(variables, labels)
