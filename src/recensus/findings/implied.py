"""The design of a study that states none is read from its formulas and its plot attributes."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from recensus.config.design import Design
from recensus.draft.design_words import are_periods, names_a_group
from recensus.draft.vocabulary import Hint, hint_of
from recensus.errors import listing
from recensus.findings.replicates import codes, is_constant_within
from recensus.ingest.labels import find_label
from recensus.models.formula.factors import plain_name
from recensus.models.formula.syntax import fixed_names, group_names
from recensus.models.growth.arms import (
    MAX_DOSES,
    changes_within_plots,
    comparing,
    has_sites_as_levels,
    is_gradient,
    is_number,
    labels_of,
    last_labels,
    sets_plots_apart,
)
from recensus.models.growth.settings import GrowthSettings

MAX_GROUPS_PER_PLOT = 0.75  # With more levels than this, an attribute is a measurement with ties.


def implied_design(
    models: list[GrowthSettings], surveys: xr.Dataset, warnings: list[str]
) -> Design:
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
        if is_used or changes_within_plots(labels_of(surveys, name)):
            continue
        if not is_pooled and has_sites_as_levels(surveys, name):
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
    return is_gradient(surveys, name) and changes_within_plots(labels_of(surveys, name))


def _role(name: str, treatments: list[str], by: list[str], surveys: xr.Dataset) -> str:
    """Say what an attribute that no formula names is: `blocks`, `by`, or nothing."""
    labels = last_labels(surveys, name)
    count = len(set(labels))
    if count > MAX_GROUPS_PER_PLOT * len(labels) or (
        hint_of(name) is Hint.TREATMENT and not treatments
    ):
        return ""
    if names_a_group(name):
        return "blocks"
    arms = [last_labels(surveys, x) for x in treatments if not is_gradient(surveys, x)]
    if not arms or (labels == "").any():
        return ""
    if whole := [arm for arm in arms if is_constant_within(labels, arm)]:
        # An attribute that only renames the arms, or splits them by a second treatment, is no unit.
        is_unit = count > codes(*whole).max() + 1 and hint_of(name) is not Hint.TREATMENT
        return "blocks" if is_unit else ""
    cells = codes(*arms, *(last_labels(surveys, x) for x in by))
    sizes = np.bincount(codes(cells, labels))
    is_crossed = len(sizes) == (cells.max() + 1) * count
    return "by" if is_crossed and count <= MAX_DOSES and sizes.min() > 1 else ""


def _nested(names: Iterable[str], surveys: xr.Dataset) -> list[str]:
    """Order groupings from the largest. One that holds whole sites or blocks comes before them."""
    return sorted(
        names, key=lambda x: (hint_of(x) is not Hint.SITE, len(set(last_labels(surveys, x))))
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
