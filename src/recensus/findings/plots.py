"""One fit's plots: their expected and recorded values, and their places in the design."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.design import Design
from recensus.findings.layout import Layout, last_number
from recensus.ingest.grid import Grid
from recensus.models.base import Unit
from recensus.models.growth import dynamics
from recensus.models.growth.arms import attribute_named, is_gradient, labels_of
from recensus.models.growth.settings import GrowthData, family_of
from recensus.models.growth.unsurveyed import all_states
from recensus.store.netcdf import Groups
from recensus.store.schema import FitRoot, SurveysRoot, attributes
from recensus.store.series import VARIABLES, plots_held, series_values

PER_YEAR = {"M": 12.0, "D": 365.25, "N": 1.0}  # survey numbers have no calendar
MAX_VALUES = 2_000_000  # draws times plots times surveys
MIN_DRAWS, MAX_DRAWS = 100, 1000


def trend_unit(surveys: xr.Dataset) -> tuple[Literal["year", "survey"], float]:
    """Name the time per which trends are stated, and give the steps in it.

    A rate a year would carry the growth of a few weeks far beyond the study.
    """
    grid = Grid(**attributes(surveys, SurveysRoot)["grid"])
    steps = PER_YEAR[grid.unit] / grid.step
    if grid.unit == "N":
        return "survey", steps
    return ("year", steps) if surveys.sizes["time"] >= round(steps) else ("survey", 1.0)


@dataclass(frozen=True)
class Plots(Layout):
    """The plots of one species at one site, from its first survey to its last."""

    design: Design
    levels: np.ndarray  # (draw, plot, time): the mean of what a survey would record, per effort
    recorded: np.ndarray  # (plot, time): per unit of effort, and NaN where there was no survey
    times: xr.DataArray
    years: np.ndarray  # (time,): since the first survey; in the unit of the trends
    histories: Mapping[str, np.ndarray]  # the labels (plot, time) of each attribute
    doses: Mapping[str, np.ndarray]  # each plot's value of the treatments that are gradients
    is_patchy: bool  # whether the values are measured amounts, such as cover, and not counts
    recording: np.ndarray | float = 1.0  # (draw, plot, time): the factor from `observation` terms

    @classmethod
    def of(
        cls, fit: Groups, surveys: xr.Dataset, unit: Unit, design: Design, rng: np.random.Generator
    ) -> Self:
        """Plots that the fit left out as empty count as zero, and missed surveys are filled in."""
        data, settings = fit["constant_data"], attributes(fit["/"], FitRoot)["settings"]
        species = surveys.indexes["species"].get_loc(unit.species)
        here = (surveys["site"].values == unit.site) | (settings.get("sites") == "pooled")
        plots = np.flatnonzero(here & plots_held(surveys, species))
        value, effort = (series_values(surveys, name, species, plots) for name in VARIABLES)
        began = int(np.argmax(data["active"].values.any(axis=0)))
        first, last = surveys.indexes["time"].get_indexer(data["time"].values[[began, -1]])
        if attributes(data, GrowthData).get("is_gone"):
            last = np.flatnonzero(~np.isnan(value).all(axis=0))[-1]
        steps = np.arange(first, last + 1)
        times = surveys["time"][steps]
        recorded = (value / (settings.get("trials") or effort))[:, steps]
        surveyed = ~np.isnan(recorded).all(axis=1)
        plots, recorded = plots[surveyed], recorded[surveyed]
        expected, recording = (x[..., began:] for x in _expected(fit, recorded.size, rng))
        if blank := len(steps) - expected.shape[-1]:
            draws, count, _ = expected.shape
            unseen = unseen_total(recorded, (draws, 1, 1), rng) / count
            expected = np.dstack([expected, np.broadcast_to(unseen, (draws, count, blank))])
        fitted = pd.Index(surveys["plot"].values[plots]).get_indexer(data.indexes["plot"])
        levels, factors = np.zeros((2, len(expected), *recorded.shape))
        levels[:, fitted] = expected
        factors[:, fitted, : recording.shape[-1]] = np.log(recording)
        names = [*design.treatments, *design.by, *design.blocks]
        names += filter(None, [attribute_named(surveys, "treatment")])
        doses = {
            name: last_number(surveys, name)[plots]
            for name in design.treatments
            if is_gradient(surveys, name)
        }
        histories = {name: labels_of(surveys, name)[np.ix_(plots, steps)] for name in names}
        years = np.arange(len(steps)) / trend_unit(surveys)[1]
        is_patchy = family_of(data).support != "count"
        return cls(
            design, levels, recorded, times, years, histories, doses, is_patchy, np.exp(factors)
        )

    @cached_property
    def spanned(self) -> np.ndarray:
        """This marks the times (plot, time) from each plot's first survey to its last."""
        return np.asarray((self.seen.cumsum(axis=1) > 0) & self.until_last)

    @cached_property
    def median_levels(self) -> np.ndarray:
        return np.asarray(np.median(self.levels, axis=0))

    @cached_property
    def compared(self) -> np.ndarray:
        """These are the values (draw, plot, time) whose means are compared between arms.

        The mean of a patchy amount depends on the tail that a model gives its error. So its
        records stand wherever there are any, and their error shows in how replicates differ.
        """
        if not self.is_patchy:
            return self.levels
        return np.where(self.seen, self.recorded / self.recording, self.levels)

    @property
    def needs_jackknife(self) -> bool:
        """This says whether a few plots are likely to hold most of a mean.

        That is usual with patchy amounts, and with blocks, which are few and differ in level. For
        other counts, the draws already hold the error of counting, and a jackknife as well found
        fewer real effects in the placebo experiments.
        """
        return self.is_patchy or bool(self.design.blocks)

    @property
    def time_labels(self) -> list[str]:
        return list(self.times["time_label"].values.tolist())


def _expected(fit: Groups, cells: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the fitted plots' mean records (draw, plot, time), at reference conditions.

    With them comes the factor by which each survey's own conditions changed its record.
    """
    data, p = fit["constant_data"], dynamics.draws_of(fit)
    count = len(p["state"])
    wanted = min(count, int(np.clip(MAX_VALUES // cells, MIN_DRAWS, MAX_DRAWS)))
    p = {name: draws[np.linspace(0, count - 1, wanted).astype(int)] for name, draws in p.items()}
    family, sigma = dynamics.bound(family_of(data), p, 2)
    effort = data["effort"].fillna(data["effort"].mean("time")).values
    states, link = all_states(data, p, rng), family.link
    recording = np.ones_like(states)
    if "observation" in p:
        terms = np.tensordot(p["observation"], data["observation_design"].values, (-1, -1))
        recording = link.level(states + terms) / link.level(states)
    return family.mean(sigma, link.level(states), effort), recording


def unseen_total(
    recorded: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Draw what the plots could hold between them when a survey finds the species in none.

    Under Jeffreys' prior, that is about half of its least record.
    """
    return np.asarray(recorded[recorded > 0].min() * rng.gamma(0.5, size=shape))
