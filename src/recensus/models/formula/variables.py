"""Evaluate a formula's factors for the plots of one site.

Arrays are (plot, step). The steps run from the earliest covariate, through the surveys,
into the forecast. A value at a step acts on growth from that survey to the next.
"""

import ast
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import Scenario
from recensus.errors import UserError, suggest
from recensus.expressions import evaluate
from recensus.ingest.labels import find_label
from recensus.models.formula.syntax import FACTORS
from recensus.store.series import VARIABLES, series_values


class NoteCode(Enum):
    """The reason for a note, which code tests instead of the note's text."""

    USED_AS_NUMBER = auto()
    INTERPOLATED = auto()
    HELD_IN_FORECAST = auto()


Notes = dict[str, NoteCode]  # each text with its code; only the texts are stored


def forecast_notes(notes: Notes) -> list[str]:
    """Return the texts of the notes that say what a forecast assumes."""
    return [text for text, code in notes.items() if code is NoteCode.HELD_IN_FORECAST]


@dataclass
class Variables:
    """The surveys' variables, as the scope in which a formula's factors are evaluated."""

    surveys: xr.Dataset
    plots: np.ndarray  # positions among the surveys' plots
    # The mask (plot, survey) marks the fitted intervals, and ends at the last survey to use.
    fitted: np.ndarray
    horizon: int = 0  # the number of steps to forecast
    interpolate: bool = False  # whether to fill gaps in the past
    future: str = "known"  # or `last` or `mean`, to fill the future with each plot's such value
    scenario: Scenario = field(default_factory=dict)
    assumed: set[str] = field(default_factory=set)  # the scenario's variables that were used
    notes: Notes = field(default_factory=dict)

    def __post_init__(self) -> None:
        # The first survey is at the step `before`, and the forecast starts at `after_surveys`.
        self.before = int(
            self.surveys.indexes["covariate_time"].get_loc(self.surveys.indexes["time"][0])
        )
        self.after_surveys = self.before + self.fitted.shape[1]
        self.shape = len(self.plots), self.after_surveys + self.horizon

    def _layer(self, variable: str, label: str | None) -> np.ndarray:
        """Return the values (plot, time) of one species, attribute or covariate."""
        if variable in VARIABLES:
            species = self.surveys.indexes["species"].get_loc(label)
            return series_values(self.surveys, variable, species, self.plots)
        values = self.surveys.variables[variable]
        return values.values[self.surveys.indexes[values.dims[0]].get_loc(label), self.plots]

    def factor(self, tree: ast.expr) -> np.ndarray:
        """Evaluate a factor from the first survey on. Unknown numbers are NaN, and labels ""."""
        match tree:
            case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=name)]):
                values = self._labels(name)
            case ast.Name(id=name) if self._find(name, "covariate_name") is None:
                values = self._labels(name)
            case _:
                with np.errstate(all="ignore"):
                    values = evaluate(tree, FACTORS, self)
                values = np.where(np.isfinite(values), values, np.nan)
        return values[:, self.before :]

    def _find(self, name: str, dimension: str) -> str | None:
        return find_label(name, self.surveys.indexes[dimension])

    def _unknown(self, name: str) -> UserError:
        known = [
            *self.surveys["plot_attribute_name"].values,
            *self.surveys["covariate_name"].values,
        ]
        return UserError(
            f"'{name}' is not a plot attribute or covariate of this study. "
            f"{suggest(name, dict.fromkeys(known))} To add a column, list it under "
            "surveys.plot_attributes or surveys.covariates."
        )

    def _labels(self, name: str) -> np.ndarray:
        """Return a plot attribute's labels. Beyond the surveys, the nearest label holds."""
        found = self._find(name, "plot_attribute_name")
        if found is None and self._find(name, "covariate_name"):
            raise UserError(f"C({name}) needs '{name}' listed under surveys.plot_attributes.")
        if found is None:
            raise self._unknown(name)
        labels = self._layer("plot_attribute", found).astype(str)
        labels = np.pad(labels, ((0, 0), (self.before, self.horizon)), mode="edge")
        labels = labels[:, : self.shape[1]]
        for t, wanted in self._assume(name):
            levels = np.unique(self.surveys["plot_attribute"].sel(plot_attribute_name=found))
            if (level := find_label(wanted, levels.tolist())) is None:
                raise UserError(
                    f"{name} has no level '{wanted}'. {suggest(wanted, levels.tolist())}"
                )
            labels = np.where(np.arange(self.shape[1]) >= t, level, labels)
        return labels

    def _assume(self, name: str) -> list[tuple[int, str]]:
        """Return the scenario's values of a variable, each with the step from which it holds."""
        key = find_label(name, self.scenario)
        if key is None:
            return []
        self.assumed.add(key)
        return list(enumerate(self.scenario[key], self.after_surveys - 1))

    def _with_scenario(self, values: np.ndarray, name: str) -> np.ndarray:
        for t, text in self._assume(name):
            number = pd.to_numeric(text, errors="coerce")
            if not np.isfinite(number):
                raise UserError(f"{name} takes numbers such as 2.5, not '{text}'.")
            values[:, t:] = number
        return values

    def number(self, value: float) -> np.ndarray:
        return np.full(self.shape, value)

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - self._mean_and_sd(values)[0]

    def standardised(self, values: np.ndarray) -> np.ndarray:
        mean, sd = self._mean_and_sd(values)
        return (values - mean) / (sd or 1.0)

    def _mean_and_sd(self, values: np.ndarray) -> tuple[float, float]:
        """Only fitted intervals count, so that nothing leaks in from held-out surveys."""
        used = values[:, self.before : self.after_surveys][self.fitted]
        used = used[np.isfinite(used)]
        return (used.mean(), used.std(ddof=1)) if used.size > 1 else (0.0, 1.0)

    def variable(self, name: str) -> np.ndarray:
        """Return a covariate, or a plot attribute whose labels are numbers."""
        found = self._find(name, "covariate_name")
        attribute = self._find(name, "plot_attribute_name")
        if found is None and attribute:
            raise UserError(f"'{name}' holds text, so it cannot be calculated with. Use it alone.")
        if found is None:
            raise self._unknown(name)
        values = self._pad(self._layer("covariate", found), 0)
        if attribute:
            note = f"'{name}' is used as a number. If it names groups, write C({name})."
            self.notes[note] = NoteCode.USED_AS_NUMBER
            filled = pd.DataFrame(values).ffill(axis=1).bfill(axis=1).to_numpy(copy=True)
            return self._with_scenario(filled, name)
        return self._complete(values, name, name)

    def abundance(self, names: Sequence[str]) -> np.ndarray:
        """Return the summed value of these species, per unit of effort."""
        known = self.surveys["species"].values.tolist()
        for name in names:
            if find_label(name, known) is None:
                raise UserError(f"there is no species '{name}'. {suggest(name, known)}")
        chosen = sorted({find_label(name, known) or name for name in names})
        total = np.zeros(self.shape)
        for name in chosen:
            per_effort = self._layer("value", name) / self._layer("effort", name)
            values = self._pad(per_effort[:, : self.fitted.shape[1]], self.before)
            total += self._complete(values, name, f"abundance of {name}")
        return total

    def _pad(self, values: np.ndarray, start: int) -> np.ndarray:
        padded = np.full(self.shape, np.nan)
        kept = values[:, : self.shape[1] - start]
        padded[:, start : start + kept.shape[1]] = kept
        return padded

    def _complete(self, values: np.ndarray, key: str, name: str) -> np.ndarray:
        """Fill gaps and the future, each only if the study asks for it.

        A scenario calls the variable `key`, and the notes call it `name`.
        """
        past = pd.DataFrame(values[:, : self.after_surveys])
        if self.interpolate:
            filled = past.interpolate(axis=1, limit_direction="both").to_numpy()
            count = int((past.isna().to_numpy() & ~np.isnan(filled))[:, self.before :].sum())
            if count:
                note = f"{count} unknown values of {name} were interpolated."
                self.notes[note] = NoteCode.INTERPOLATED
            values[:, : self.after_surveys] = filled
        values = self._with_scenario(values, key)
        if self.future != "known" and self.horizon:
            during = past.iloc[:, self.before :]
            assumed = (
                during.mean(axis=1) if self.future == "mean" else past.ffill(axis=1).iloc[:, -1]
            )
            future = values[:, self.after_surveys - 1 :]
            if np.isnan(future[:, : self.horizon]).any():
                held = name if name == key else "the abundance of other species"
                note = f"The forecast holds {held} at each plot's {self.future} value."
                self.notes[note] = NoteCode.HELD_IN_FORECAST
            np.copyto(future, assumed.to_numpy()[:, None], where=np.isnan(future))
        return values
