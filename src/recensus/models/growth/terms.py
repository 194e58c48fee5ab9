"""This module evaluates a growth model's formulas, as design matrices and random effects."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from recensus.config.evaluation import Forecast, Scenario
from recensus.errors import UserError
from recensus.ingest.grid import Grid
from recensus.models.base import Unsuitable
from recensus.models.formula.design import Design
from recensus.models.formula.factors import Role
from recensus.models.formula.variables import Variables
from recensus.models.growth.arms import arm_attributes, joined_labels, sets_plots_apart
from recensus.models.growth.settings import GrowthSettings, Part, RandomEffect
from recensus.store.schema import SurveysRoot, attributes

# The filter's cost grows with the square of the number of shared effects, and then the cube.
MAX_LEVELS = 600
MAX_ARM_LEVELS = 400  # the arms' intervals, which come on top of those
DESIGNS = {"growth": "design", "observation": "observation_design", "initial": "initial_design"}
TERMS = {"growth": "term", "observation": "observation_term", "initial": "initial_term"}


class Random(NamedTuple):
    """A random effect has the label (plot, step) of the level that acts in each place."""

    part: Part
    by_time: bool
    labels: np.ndarray


def intervals(seen: np.ndarray) -> np.ndarray:
    """Mark the intervals (plot, time), by their starts, between two of a plot's surveys."""
    later_surveys = np.flip(np.flip(seen, axis=1).cumsum(axis=1), axis=1) - seen
    return np.asarray((seen.cumsum(axis=1) > 0) & (later_surveys > 0))


class Terms:
    """This evaluates the formulas on the study's whole time axis, of which `span` is the unit's.

    `seen` (plot, time) marks the surveys, and starts at the step `first`. If `lenient`, terms that
    these plots cannot tell apart are left out.
    """

    def __init__(
        self,
        settings: GrowthSettings,
        surveys: xr.Dataset,
        plots: np.ndarray,
        first: int,
        seen: np.ndarray,
        *,
        lenient: bool = False,
        forecast: Forecast | None = None,
        scenario: Scenario | None = None,
    ) -> None:
        self.settings, self.surveys, self.seen = settings, surveys, seen
        self.span = slice(first, first + seen.shape[1])
        self.started = seen.cumsum(axis=1) > 0
        self.rows: dict[Part, np.ndarray] = {
            "growth": intervals(seen),
            "observation": seen,
            "initial": seen & (seen.cumsum(axis=1) == 1),
        }
        self.variables: dict[Part, Variables] = {}
        self.designs: dict[Part, Design] = {}
        self.formulas = settings.formulas

        def add(part: Part, reference: dict[str, str], is_lenient: bool) -> None:
            self.variables[part] = Variables(
                surveys,
                plots,
                np.pad(self.rows[part], ((0, 0), (first, 0))),
                forecast.horizon if forecast else 0,
                settings.covariate_gaps == "interpolate",
                forecast.covariates if forecast else "known",
                scenario or {},
                at_surveys=part != "growth",
            )
            formulas = list(self.formulas.values())
            self.designs[part] = Design.of_part(
                self.formulas[part], self.variables[part], reference, formulas, lenient=is_lenient
            )

        add("growth", settings.reference, lenient)
        if settings.observation:
            add("observation", settings.reference, lenient)
        if len(plots) > 1 and "initial" not in settings.priors and not forecast:
            self.formulas["initial"] = settings.initial or self._default_initial()
            add("initial", settings.reference, lenient or not settings.initial)
        self.random = self._random_effects()

    def _default_initial(self) -> str:
        design = self.designs["growth"]
        groups = [group.text for group in design.groupings if not group.by_time]
        return " + ".join([design.constant_formula(), *groups])

    def _random_effects(self) -> dict[str, Random]:
        shape = self.designs["growth"].known.shape
        grid = Grid(**attributes(self.surveys, SurveysRoot)["grid"])
        times = np.broadcast_to(grid.labels(np.arange(shape[1])), shape).astype(str)
        found = {}
        for part, design in self.designs.items():
            for group in design.groupings:
                labels = group.labels
                if group.by_time:
                    labels = joined_labels([labels, times])
                if (name := self.settings.effect_name(part, group.name)) in found:
                    raise UserError(f"two effects would be called sigma_{name}. Rename a column.")
                found[name] = Random(part, group.by_time, labels)
        if (arms := self._arm_intervals(times)) is not None:
            found["arm_time"] = Random("growth", True, arms)
        if self.settings.survey_effect and shape[0] > 1:
            found["survey"] = Random("observation", True, times)
        return found

    def _arm_intervals(self, times: np.ndarray) -> np.ndarray | None:
        """Label each arm's intervals, by the arm that a plot is in at the interval's end.

        Between two surveys that lie several steps apart, only the last interval has a level, since
        the data could not tell the others from it.
        """
        names = arm_attributes(self.settings, self.surveys)
        if not (self.settings.has_arm_time and names):
            return None
        scope = replace(self.variables["growth"], notes=[], forecast_notes=[], assumed=set())
        arms = joined_labels(scope.labels(name, name) for name in names)
        arms = np.concatenate([arms[:, 1:], arms[:, -1:]], axis=1)
        unsurveyed = self.span.start + np.flatnonzero(~self.seen.any(axis=0)[1:])
        arms[:, unsurveyed] = ""
        labels = joined_labels([arms, times])
        fitted = labels[:, self.span][self.rows["growth"]]
        levels, uses = np.unique(fitted[fitted != ""], return_counts=True)
        # With one plot to an arm, the term would be the process error again.
        is_shared = sets_plots_apart(np.where(self.rows["growth"], arms[:, self.span], ""))
        return labels if is_shared and uses.max() > 1 and len(levels) <= MAX_ARM_LEVELS else None

    @property
    def active(self) -> np.ndarray:
        """Mark each plot from its first survey, for as long as its growth terms are known."""
        unknown = self.started & ~self.designs["growth"].known[:, self.span]
        return np.asarray(self.started & (unknown.cumsum(axis=1) - unknown == 0))

    def filled(self, matrix: np.ndarray) -> np.ndarray:
        """Cut a growth design to the span. An unknown row becomes the plot's mean, with no step."""
        design, matrix = self.designs["growth"], matrix[:, self.span]
        known = design.known[:, self.span]
        weights = known & self.rows["growth"]
        weights = np.where(weights.any(axis=1, keepdims=True), weights, known)
        own = np.einsum("pt,ptk->pk", weights, matrix) / weights.sum(axis=1, keepdims=True).clip(1)
        is_step = [any(design.role(x) is Role.CHANGE for x in texts) for texts in design.factors]
        return np.where(known[..., None], matrix, np.where(is_step, 0.0, own)[:, None])

    @property
    def arms(self) -> list[str]:
        """List the growth formula's attributes that set plots apart, as a month does not."""
        design, fitted = self.designs["growth"], self.rows["growth"]
        found = []
        for text, values in design.values.items():
            if design.role(text) in (Role.ARMS, Role.CHANGE) and values.dtype.kind == "U":
                by_time = zip(values[:, self.span].T, fitted.T, strict=True)
                if any(len(set(labels[here])) > 1 for labels, here in by_time):
                    found.append(text)
        return found

    def ranges(self) -> dict[str, list[float]]:
        """Return the least and greatest fitted value of each number in the formulas."""
        found = {}
        for part, design in reversed(self.designs.items()):
            for text, values in design.values.items():
                fitted = values[:, self.span][self.rows[part]]
                if values.dtype.kind != "U" and fitted.size:
                    found[text] = [float(fitted.min()), float(fitted.max())]
        return found

    def observation_matrix(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrix (plot, step, column), and which columns are not constant.

        It is zero at reference conditions, so that the state is what a survey would see there.
        """
        design = self.designs["observation"]
        matrix = (design.matrix() - design.reference_row()) * design.known[..., None]
        return matrix, matrix[:, self.span][self.seen].any(axis=0)

    def dataset(self) -> xr.Dataset:
        """Return the design matrices over the unit's span, and each random effect's codes.

        `design[i, t]` drives growth from t to t + 1. The last survey starts no interval, and what
        is known there belongs to the forecast. A code of -1 means that no level acts. The fit uses
        neither where a plot is not active; there they serve to fill in its abundance.
        """
        moving = np.pad(self.active[:, 1:] & self.active[:, :-1], ((0, 0), (0, 1)))
        growth = self.filled(self.designs["growth"].matrix())
        growth[:, -1] = 0.0
        data = xr.Dataset({"design": (("plot", "time", "term"), growth)})
        penalties = {}
        for part, design in self.designs.items():
            used = np.ones(len(design.terms), bool)
            if part == "observation":
                matrix, used = self.observation_matrix()
                matrix = matrix[:, self.span][..., used]
                data[DESIGNS[part]] = ("plot", "time", TERMS[part]), matrix
            if part == "initial":
                matrix = design.matrix()[:, self.span][self.rows[part]]
                data[DESIGNS[part]] = ("plot", TERMS[part]), matrix
            data.coords[TERMS[part]] = np.array(design.terms, str)[used]
            for term, spline in zip(design.terms, design.penalties, strict=True):
                if spline:
                    penalties[f"{part}[{term}]"] = (
                        f"sigma_{self.settings.effect_name(part, spline)}"
                    )
        for name, (part, _, labels) in self.random.items():
            here = labels[:, self.span]
            acts = (moving if part == "growth" else self.rows[part]) & (here != "")
            levels = np.unique(here[acts])
            if part == "observation":
                acts = np.isin(here, levels)  # A missed survey would have seen the level too.
            elif part == "growth":
                acts[:, :-1] = np.isin(here[:, :-1], levels)
            codes = np.where(acts, np.searchsorted(levels, here), -1)
            data[f"{name}_code"] = ("plot", "time"), codes
            data.coords[f"{name}_level"] = levels
        self._check_size(data)
        random = {
            name: RandomEffect(part=each.part, by_time=each.by_time)
            for name, each in self.random.items()
        }
        return data.assign_attrs(random=random, penalties=penalties)

    def _check_size(self, data: xr.Dataset) -> None:
        sizes = {name: data.sizes[f"{name}_level"] for name in self.random if name != "arm_time"}
        if sum(sizes.values()) > MAX_LEVELS:
            largest = max(sizes, key=sizes.__getitem__)
            count = sum(sizes.values())
            raise Unsuitable("too_many_levels", count=count, most=MAX_LEVELS, largest=largest)
