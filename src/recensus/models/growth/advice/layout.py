"""A layout gives the plots' attributes at each survey, and how a fit's formula uses them."""

import ast
import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from recensus.expressions import variable_names
from recensus.ingest.grid import Grid
from recensus.ingest.labels import find_label, fold
from recensus.models.formula import dates
from recensus.models.formula.syntax import Factor, function_of, parse
from recensus.models.growth.settings import GrowthData, GrowthSettings
from recensus.store.schema import SurveysRoot, attributes
from recensus.store.series import series_values


class Layout:
    """Arrays are (plot, time), on the study's time axis.

    The plots in which the species was never found are included, and the values are as recorded,
    so that the advice on a design is the same for every species.
    """

    def __init__(
        self, settings: GrowthSettings, surveys: xr.Dataset, species: str, data: xr.Dataset
    ) -> None:
        self.settings, self.surveys, self.data = settings, surveys, data
        names = [*data["plot"].values, *attributes(data, GrowthData).get("empty_plots", [])]
        self.plots = surveys.indexes["plot"].get_indexer(pd.Index(names))
        position = surveys.indexes["species"].get_loc(species)
        self.value = series_values(surveys, "value", position, self.plots)
        self.seen = ~np.isnan(self.value)
        self.described = attributes(surveys, SurveysRoot)
        self.grid = Grid(**self.described["grid"])
        self.terms = parse(settings.growth, random=True)
        self.factors = list({f.text: f for term in self.terms for f in term}.values())

    @cached_property
    def labels(self) -> dict[str, np.ndarray]:
        """Give the labels of each attribute, of pooled sites and of any 0/1 covariates."""
        surveys = self.surveys
        names = surveys["plot_attribute_name"].values.tolist()
        found = {
            name: layer[self.plots].astype(str)
            for name, layer in zip(names, surveys["plot_attribute"].values, strict=True)
        }
        sites = surveys["site"].values[self.plots].astype(str)
        if len(set(sites)) > 1 and not find_label("site", found):
            found["site"] = np.broadcast_to(sites[:, None], self.seen.shape)
        for wanted in variable_names(factor.tree for factor in self.factors):
            name = find_label(wanted, surveys.indexes["covariate_name"])
            if name and name not in found:
                layer = surveys["covariate"].sel(
                    covariate_name=name, covariate_time=surveys["time"].values
                )
                numbers = layer.values[self.plots]
                if np.isin(numbers[~np.isnan(numbers)], (0, 1)).all():
                    found[name] = np.where(np.isnan(numbers), "", numbers.astype(str))
        return found

    @cached_property
    def codes(self) -> dict[str, np.ndarray]:
        """Number each attribute's levels, with -1 where the level or the value is unknown."""
        found = {}
        for name, labels in self.labels.items():
            known = self.seen & (labels != "")
            found[name] = np.full(labels.shape, -1)
            found[name][known] = np.unique(labels[known], return_inverse=True)[1]
        return found

    @cached_property
    def lasting(self) -> dict[str, np.ndarray]:
        """Give the level (plot,) of each attribute that every plot has, and that none changes."""
        found = {}
        for name, codes in self.codes.items():
            level = codes.max(axis=1)
            if level.min() >= 0 and (codes == level[:, None])[self.seen].all():
                found[name] = level
        return found

    def attributes_of(self, factor: Factor) -> list[str]:
        """List the attributes that a factor reads, as the study spells them."""
        found = (find_label(name, self.labels) for name in variable_names([factor.tree]))
        return [name for name in found if name]

    def plain(self, factor: Factor) -> str | None:
        """Name the attribute, if a factor is one as it stands or within `C()`."""
        if isinstance(factor.tree, ast.Name) or function_of(factor.tree) == "C":
            return next(iter(self.attributes_of(factor)), None)
        return None

    def is_built_in(self, factor: Factor, name: str) -> bool:
        """Say whether a factor reads `time` or `month`, and not a column of that name."""
        reads = name in map(fold, variable_names([factor.tree]))
        return reads and not find_label(name, self.labels)

    def has_a_term_per_time(self, factors: Iterable[Factor]) -> bool:
        return any(function_of(f.tree) == "C" and self.is_built_in(f, "time") for f in factors)

    def is_same_within(self, name: str, groups: np.ndarray | None = None) -> bool:
        """Say whether the plots of each group, or all plots, share the level at every survey."""
        codes = self.codes[name]
        plot, time = np.nonzero(codes >= 0)
        cells = time if groups is None else groups[plot] * codes.shape[1] + time
        return determines(cells, codes[plot, time])

    def repeats_calendar(self, name: str) -> bool:
        if name in self.lasting or dates.steps_per_year(self.grid) <= 1:
            return False
        known = self.codes[name] >= 0
        return bool(known.any() and dates.yearly_cycle(self.grid, self.labels[name], known))

    def effects_of(self, names: Iterable[str]) -> list[str]:
        """List the `variable` of every effect that involves one of these attributes."""
        wanted = set(names)
        texts = [re.escape(f.text) for f in self.factors if wanted & {*self.attributes_of(f)}]
        pattern = re.compile(rf"(^|:)({'|'.join(texts)})($|[:\[])")
        return [variable for variable in self.effects if variable and pattern.search(variable)]

    @property
    def effects(self) -> list[str]:
        """Give the `variable` of every effect, which is empty for mean growth."""
        return list(dict.fromkeys(self.data["variable"].values.tolist()))


def determines(groups: np.ndarray, levels: np.ndarray) -> bool:
    """Say whether all members of each group have the same level. Both are codes from zero up."""
    level_of = np.zeros(groups.max(initial=0) + 1, int)
    level_of[groups] = levels
    return bool((level_of[groups] == levels).all())


def combined(codes: Iterable[np.ndarray]) -> np.ndarray:
    """Number the distinct combinations of several arrays of codes."""
    return np.unique(np.stack(list(codes), axis=1), axis=0, return_inverse=True)[1].ravel()
