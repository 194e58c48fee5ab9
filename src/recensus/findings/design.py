"""What a study asks: its `design` section, or else the design that its formulas imply."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from recensus.config.design import Design
from recensus.config.study import Study
from recensus.errors import Problems, listing, suggest
from recensus.findings.periods import is_between
from recensus.findings.replicates import codes, is_constant_within
from recensus.ingest.draft.design_words import are_periods, in_backticks, names_a_group, season_term
from recensus.ingest.draft.vocabulary import Hint, hint_of
from recensus.ingest.grid import Grid
from recensus.ingest.labels import find_label, ordered_levels
from recensus.models.formula.factors import plain_name
from recensus.models.formula.syntax import fixed_names, group_names
from recensus.models.growth.arms import (
    MAX_DOSES,
    attribute_named,
    comparing,
    is_gradient,
    is_number,
    labels_of,
    sets_plots_apart,
)
from recensus.models.growth.settings import GrowthSettings
from recensus.store.schema import SurveysRoot, attributes

MAX_GROUPS_PER_PLOT = 0.75  # With more levels than this, an attribute is a measurement with ties.
MAX_BLOCK_YEARS = 60  # levels; beyond this the blocks' own years cost more than they are worth


class Settled(NamedTuple):
    design: Design  # with its columns spelt as the surveys have them
    keys: dict[str, dict[str, Any]]  # by growth model, the keys that the design gives it
    warnings: list[str]


def settle(study: Study, surveys: xr.Dataset) -> Settled:
    """Work out the design and complete the growth models by it, or raise UserError."""
    models = {k: model for k, model in study.models.items() if isinstance(model, GrowthSettings)}
    if not models:
        return Settled(Design(), {}, [])
    warnings: list[str] = []
    if study.design:
        design = _checked(study.design, surveys)
    else:
        design = _implied(list(models.values()), surveys, warnings)
    factors = [*design.treatments, *design.by]
    keys: dict[str, dict[str, Any]] = {}
    for name, model in models.items():
        own = {}
        if study.design:
            own = _shared_keys(design, surveys)
            if "growth" not in model.model_fields_set:
                own |= _design_model(design, surveys)
        keys[name] = {key: x for key, x in own.items() if key not in model.model_fields_set}
    formulas = {name: keys[name].get("growth", model.growth) for name, model in models.items()}
    asking = [k for k, x in formulas.items() if {*comparing(surveys, fixed_names(x))} & {*factors}]
    for name, model in models.items():
        if model.arms is None:
            keys[name]["arms"] = factors if name in asking or not asking else []
    return Settled(design, keys, warnings)


def with_keys(study: Study, keys: Mapping[str, Mapping[str, Any]]) -> Study:
    """Return the study with these keys set in its models."""
    models = {k: x.model_copy(update=keys.get(k, {})) for k, x in study.models.items()}
    return study.model_copy(update={"models": models}) if keys else study


def _has_sites_as_levels(surveys: xr.Dataset, name: str) -> bool:
    """Say whether there are several sites, and the plots of each share the attribute's level."""
    sites, labels = surveys["site"].values, labels_of(surveys, name)
    is_shared = not any(sets_plots_apart(labels[sites == site]) for site in set(sites))
    return is_shared and sets_plots_apart(labels)


def _checked(design: Design, surveys: xr.Dataset) -> Design:
    problems, known = Problems(), surveys.indexes["plot_attribute_name"].tolist()

    def spelt(key: str) -> list[str]:
        found = []
        for name in getattr(design, key):
            own = attribute_named(surveys, name)
            if key == "observation":
                own = own or find_label(name, surveys.indexes["covariate_name"])
            if own is None:
                problems.add(f"{key}: '{name}' is not a plot attribute. {suggest(name, known)}")
            elif key != "observation" and not sets_plots_apart(labels_of(surveys, own)):
                problems.add(
                    f"{key}: no two plots differ in {own} at any survey. Remove it. If it marks "
                    "the surveys before and after a treatment, give the first after as `began`."
                )
            elif key == "by" and is_gradient(surveys, own):
                problems.add(f"by: {own} is a number with many values. List it as a treatment.")
            found.append(own or name)
        return found

    names = {key: spelt(key) for key in ("treatments", "blocks", "by", "observation")}
    problems.stop_if_any()
    factors, reference = [*names["treatments"], *names["by"]], {}
    for name, level in design.reference.items():
        if (own := find_label(name, factors)) is None:
            problems.add(f"reference: '{name}' is not under `treatments` or `by`. Remove it.")
            continue
        levels = ordered_levels(labels_of(surveys, own).ravel().tolist())
        if is_gradient(surveys, own):
            problems.add(f"reference: {own} is a gradient, which has a slope. Remove it.")
        elif (found := find_label(level, levels)) is None:
            problems.add(f"reference: {own} has no level '{level}'. {suggest(level, levels)}")
        else:
            reference[own] = found
    times = surveys["time_label"].values.tolist()
    spans = {f"periods.{name}": ends for name, ends in design.periods.items()}
    for key, ends in (spans | ({"began": [design.began]} if design.began else {})).items():
        if not is_between(times, *ends).any():
            problems.add(f"{key}: no survey lies there. They run from {times[0]} to {times[-1]}.")
    problems.stop_if_any()
    # Where whole sites were treated, the sites are the replicates.
    if any(_has_sites_as_levels(surveys, name) for name in factors) and not any(
        name in factors or name in names["blocks"] for name in _site_columns(surveys)
    ):
        names["blocks"].insert(0, "site")
    return design.model_copy(update=names | {"reference": reference})


def _site_columns(surveys: xr.Dataset) -> list[str]:
    """List `site` and any attribute, other than a treatment's, that only names the sites again."""
    sites = surveys["site"].values
    return ["site"] + [
        name
        for name in surveys.indexes["plot_attribute_name"]
        if names_a_group(name) and is_constant_within(labels_of(surveys, name)[:, -1], sites)
    ]


def _term(surveys: xr.Dataset, name: str) -> str:
    """Write an attribute for a formula. A number with few values names groups."""
    is_groups = name in surveys.indexes["plot_attribute_name"] and is_number(surveys, name)
    text = in_backticks(name)
    return f"C({text})" if is_groups and not is_gradient(surveys, name) else text


def _shared_keys(design: Design, surveys: xr.Dataset) -> dict[str, Any]:
    """Give the keys that all of a design's growth models take, so that they can be ranked."""
    keys: dict[str, Any] = {}
    grid = Grid(**attributes(surveys, SurveysRoot)["grid"])
    surveyed = np.flatnonzero(surveys["value"].notnull().any(surveys["value"].dims[:-1]).values)
    terms = [*(_term(surveys, name) for name in design.observation), season_term(grid, surveyed)]
    if any(terms):
        keys["observation"] = "~ " + " + ".join(filter(None, terms))
    spanning = [*design.treatments, *design.by, *design.blocks]
    if any(_has_sites_as_levels(surveys, name) for name in spanning):
        keys["sites"] = "pooled"
    return keys


def _design_model(design: Design, surveys: xr.Dataset) -> dict[str, Any]:
    """Give the model that follows the data: each arm has its own level, about which it varies."""
    factors = [*design.treatments, *design.by]
    terms = [_term(surveys, name) for name in factors]
    cells = codes(np.zeros(surveys.sizes["plot"]), *(labels_of(surveys, x)[:, -1] for x in factors))
    sizes = [len(set(labels_of(surveys, name)[:, -1])) for name in factors]
    is_complete = cells.max() + 1 == np.prod(sizes)
    lasting = [not _changes(labels_of(surveys, name)) for name in factors]
    parts = [(" * " if is_complete and all(lasting) else " + ").join(terms)]
    parts += [f"change({term})" for term, stays in zip(terms, lasting, strict=True) if not stays]
    levels = 0
    for depth in range(len(design.blocks)):
        names = design.blocks[: depth + 1]
        count = codes(*(labels_of(surveys, name)[:, -1] for name in names)).max() + 1
        if count < surveys.sizes["plot"]:
            group = ":".join(map(in_backticks, names))
            parts.append(f"(1 | {group})")
            if (levels := levels + count * (surveys.sizes["time"] - 1)) <= MAX_BLOCK_YEARS:
                parts.append(f"(1 | {group}:time)")
    growth = "~ " + (" + ".join(filter(None, parts)) or "1")
    return {"growth": growth, "density": "gompertz", "reference": design.reference}


def _changes(labels: np.ndarray) -> bool:
    return sets_plots_apart(labels.T)


def _implied(models: list[GrowthSettings], surveys: xr.Dataset, warnings: list[str]) -> Design:
    """Read the design from the formulas, and from the attributes that they leave out."""
    is_pooled = any(model.sites == "pooled" for model in models)
    named = comparing(surveys, (x for model in models for x in fixed_names(model.growth)))
    named = [x for x in named if not (is_number(surveys, x) and _is_measured(surveys, x))]
    blocks = comparing(surveys, (x for model in models for x in group_names(model.growth)))
    blocks += [name for name in named if hint_of(name) is Hint.BLOCK]
    treatments = [name for name in named if hint_of(name) is not Hint.BLOCK]
    blocks = [name for name in blocks if name not in treatments]
    by = ["site"] if "site" in treatments and len(treatments) > 1 else []
    treatments = [name for name in treatments if name not in by]
    recording = [x for model in models for x in fixed_names(model.observation or "~ 1")]
    listed = comparing(surveys, [*surveys.indexes["plot_attribute_name"], *["site"] * is_pooled])
    for name in listed:
        is_used = find_label(name, [*named, *blocks, *recording])
        if is_used or _changes(labels_of(surveys, name)):
            continue
        if not is_pooled and _has_sites_as_levels(surveys, name):
            if hint_of(name) is Hint.TREATMENT:
                warnings.append(
                    f"All plots of a site have the same {name}, and each site is fitted alone, so "
                    f"{name} and site cannot be told apart and the arms are not compared. With "
                    f"several sites to an arm, write `design: {{treatments: [{name}]}}`."
                )
            continue
        role = _role(name, treatments, by, surveys)
        if role == "blocks":
            blocks.append(name)
        elif role == "by":
            by.append(name)
            warnings.append(
                f"No formula has {name}, which is crossed with {listing(treatments)}. The answers "
                f"are given for each {name} too. If it is a treatment, write "
                f"`design: {{treatments: [{', '.join([*treatments, name])}]}}`."
            )
    reference = {
        own: level
        for model in reversed(models)
        for name, level in model.reference.items()
        if (own := find_label(plain_name(name), [*treatments, *by]))
    }
    return Design(
        treatments=treatments,
        blocks=_nested(dict.fromkeys(blocks), surveys),
        by=by,
        began=_began(surveys) if treatments else None,
        reference=reference,
    )


def _is_measured(surveys: xr.Dataset, name: str) -> bool:
    """Say whether a number varies within plots as a covariate does, and so is no dose."""
    return is_gradient(surveys, name) and _changes(labels_of(surveys, name))


def _role(name: str, treatments: list[str], by: list[str], surveys: xr.Dataset) -> str:
    """Say what an attribute that no formula names is: `blocks`, `by`, or nothing."""
    labels = labels_of(surveys, name)[:, -1]
    count = len(set(labels))
    if count > MAX_GROUPS_PER_PLOT * len(labels) or (
        hint_of(name) is Hint.TREATMENT and not treatments
    ):
        return ""
    if names_a_group(name):
        return "blocks"
    arms = [labels_of(surveys, x)[:, -1] for x in treatments if not is_gradient(surveys, x)]
    if not arms or (labels == "").any():
        return ""
    if whole := [arm for arm in arms if is_constant_within(labels, arm)]:
        # An attribute that only renames the arms, or splits them by a second treatment, is no unit.
        is_unit = count > codes(*whole).max() + 1 and hint_of(name) is not Hint.TREATMENT
        return "blocks" if is_unit else ""
    cells = codes(*arms, *(labels_of(surveys, x)[:, -1] for x in by))
    sizes = np.bincount(codes(cells, labels))
    is_crossed = len(sizes) == (cells.max() + 1) * count
    return "by" if is_crossed and count <= MAX_DOSES and sizes.min() > 1 else ""


def _nested(names: Iterable[str], surveys: xr.Dataset) -> list[str]:
    """Order groupings from the largest. One that holds whole sites or blocks comes before them."""
    return sorted(
        names, key=lambda x: (hint_of(x) is not Hint.SITE, len(set(labels_of(surveys, x)[:, -1])))
    )


def _began(surveys: xr.Dataset) -> str | None:
    """Find the survey at which all plots pass from `before` to `after`, if a column says so."""
    for name in surveys.indexes["plot_attribute_name"]:
        labels = labels_of(surveys, name)
        if are_periods(set(labels.flat) - {""}) and not sets_plots_apart(labels):
            course = [max(at_once) for at_once in labels.T.tolist()]
            first = next(filter(None, course))
            later = next(t for t, label in enumerate(course) if label not in ("", first))
            return str(surveys["time_label"].values[later])
    return None
