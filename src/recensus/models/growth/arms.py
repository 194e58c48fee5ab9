"""The arms of a growth model are the combinations of the attributes that set its plots apart."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from recensus.errors import UserError, suggest
from recensus.ingest.labels import find_label, fold
from recensus.models.formula.syntax import fixed_names
from recensus.models.growth.settings import GrowthSettings

MAX_DOSES = 6  # A number with more values than this is a gradient, and its values are not arms.


def attribute_named(surveys: xr.Dataset, name: str) -> str | None:
    """Spell a plot attribute as the study does. `site` is one if there are several sites."""
    found = find_label(name, surveys.indexes["plot_attribute_name"])
    has_sites = fold(name) == "site" and len(set(surveys["site"].values)) > 1
    return found or ("site" if has_sites else None)


def labels_of(surveys: xr.Dataset, name: str) -> np.ndarray:
    """Return an attribute's labels (plot, time), which are empty where unknown."""
    if name in surveys.indexes["plot_attribute_name"]:
        return np.asarray(surveys["plot_attribute"].sel(plot_attribute_name=name).values, str)
    return np.repeat(surveys["site"].values.astype(str)[:, None], surveys.sizes["time"], axis=1)


def last_labels(surveys: xr.Dataset, name: str) -> np.ndarray:
    """Return the last label that each plot is known to have had."""
    labels = labels_of(surveys, name)
    return np.asarray(labels[np.arange(len(labels)), -1 - np.argmax(labels[:, ::-1] != "", axis=1)])


def is_number(surveys: xr.Dataset, name: str) -> bool:
    return name in surveys.indexes["covariate_name"]


def is_gradient(surveys: xr.Dataset, name: str) -> bool:
    return is_number(surveys, name) and len(set(labels_of(surveys, name).flat) - {""}) > MAX_DOSES


def sets_plots_apart(labels: np.ndarray) -> bool:
    """Say whether plots differ in an attribute at some survey, as they do not in a period."""
    return any(len(set(at_once) - {""}) > 1 for at_once in labels.T.tolist())


def has_sites_as_levels(surveys: xr.Dataset, name: str) -> bool:
    """Say whether there are several sites, and the plots of each share the attribute's level."""
    sites, labels = surveys["site"].values, labels_of(surveys, name)
    is_shared = not any(sets_plots_apart(labels[sites == site]) for site in set(sites))
    return is_shared and sets_plots_apart(labels)


def changes_within_plots(labels: np.ndarray) -> bool:
    return sets_plots_apart(labels.T)


def comparing(surveys: xr.Dataset, names: Iterable[str]) -> list[str]:
    """Keep those of the names that are attributes by which plots differ."""
    found = dict.fromkeys(filter(None, (attribute_named(surveys, name) for name in names)))
    return [name for name in found if sets_plots_apart(labels_of(surveys, name))]


def arm_attributes(settings: GrowthSettings, surveys: xr.Dataset) -> list[str]:
    """List the attributes whose combinations are the model's arms."""
    for name in settings.arms or []:
        if not attribute_named(surveys, name):
            hint = suggest(name, surveys.indexes["plot_attribute_name"])
            raise UserError(f"arms: '{name}' is not a plot attribute. {hint}")
    names = fixed_names(settings.growth) if settings.arms is None else settings.arms
    return [name for name in comparing(surveys, names) if not is_gradient(surveys, name)]


def joined_labels(parts: Iterable[np.ndarray]) -> np.ndarray:
    """Name each combination of labels, as in `Burnt, fenced`. It is empty if any is unknown."""
    joined, *others = parts
    for part in others:
        joined = np.where((joined == "") | (part == ""), "", joined + ", " + part)
    return np.asarray(joined)
