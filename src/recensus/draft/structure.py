"""The structure of a table says what each column depends on, whatever its header is.

A draft and `check` both judge columns here. Every array holds a code from zero for each row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np
import pandas as pd

from recensus.draft.vocabulary import (
    BOOKKEEPING,
    OF_DATES,
    OF_SPECIES,
    PLACES,
    VALUES,
    Hint,
    hint_of,
)
from recensus.ingest.profile import Profile, count, groups
from recensus.ingest.timeline import days_from_usual

SLIPS = 0.02  # A column belongs to the visit even if this share of the visits has two labels.
MIN_CORRELATION = 0.3
MIN_T = 3.3  # Student's t, which is high because a table has many columns and labels to try.
MIN_CHANGE = 0.1  # A number must move by this share of its size to matter.
MIN_DRIFT = 21  # days
MAX_LABELS = 30
# These columns hold another result of the survey, so they bias nothing.
RESULTS = (*VALUES, Hint.SIZE)


class Level(Enum):
    """A column's level is the coarsest unit within which it never varies."""

    TABLE = "is the same throughout"
    PLOT = "describes the plot"
    SPECIES = "describes the species"
    SURVEY = "describes the survey"
    VISIT = "describes the visit"
    ROW = "describes the row"


@dataclass
class Structure:
    species: np.ndarray
    plot: np.ndarray
    subplot: np.ndarray
    step: np.ndarray  # These count the steps of the time grid, so gaps are kept.
    date: np.ndarray

    def by(self, *keys: np.ndarray) -> np.ndarray:
        return groups(keys, len(self.plot))

    @cached_property
    def visit(self) -> np.ndarray:
        return self.by(self.plot, self.subplot, self.date)

    @cached_property
    def record(self) -> np.ndarray:
        """Number the rows so that those of one species at one visit are alike."""
        return self.by(self.visit, self.species)

    def level(self, column: Profile) -> Level:
        if column.levels < 2:
            return Level.TABLE
        units = {Level.PLOT: self.plot, Level.SPECIES: self.species, Level.SURVEY: self.step}
        for level, unit in units.items():
            if not split_share(column, unit):
                return level
        return Level.VISIT if split_share(column, self.visit) <= SLIPS else Level.ROW

    def confounder(self, column: Profile, arms: Sequence[np.ndarray] = ()) -> str:
        """Say whether a column changes between visits along with `time` or `the treatment`.

        The result is empty if it does neither. `arms` has the levels of each treatment.
        """
        hint, level = hint_of(column.name), self.level(column)
        if hint in (*BOOKKEEPING, *RESULTS, *OF_SPECIES) or column.filled.mean() < 0.3:
            return ""
        is_area = level is Level.PLOT and hint in (Hint.EFFORT, Hint.AREA)
        if not (is_area or level in (Level.SURVEY, Level.VISIT)) or self._renames_time(column):
            return ""
        rows = np.flatnonzero(column.filled)
        rows = rows[np.unique(self.visit[rows], return_index=True)[1]]
        plot, step, values = self.plot[rows], self.step[rows], _as_numbers(column, rows)
        if level is Level.SURVEY:
            course = column.codes[rows][np.unique(step, return_index=True)[1]]
            if np.count_nonzero(np.diff(course)) + 1 == column.levels < len(course):
                return "time"  # Each label has its own span of surveys, and never comes back.
            means = pd.DataFrame(values).groupby(step).mean()
            return "time" * _correlate(means.to_numpy(), means.index.to_numpy())
        within = [arm[rows] == each for arm in arms for each in np.unique(arm[rows])]
        if any(_trends(values[own], plot[own], step[own]) for own in [step >= 0, *within]):
            return "time"
        means = pd.DataFrame(values).groupby(plot).mean().to_numpy()
        for own in within:
            shares = pd.Series(own).groupby(plot).mean().to_numpy()
            if _correlate(values, own) and _correlate(means, shares):
                return "the treatment"
        return ""

    def _renames_time(self, column: Profile) -> bool:
        """Say whether a column only dates or numbers the surveys or the visits again."""
        hint = hint_of(column.name)
        if column.is_date or column.is_year or hint in OF_DATES:
            return True
        if hint in (Hint.EFFORT, Hint.OBSERVER):
            return False
        rows = np.flatnonzero(column.filled)
        of_one_step = count(self.by(column.codes, self.step)[rows]) <= count(column.codes[rows])
        if not column.is_numeric:
            return bool(of_one_step or column.levels > len(rows) / 2)
        numbers, plot = _as_numbers(column, rows)[:, 0], self.plot[rows]
        if of_one_step and column.is_whole and np.ptp(numbers) < 2 * column.levels:
            return True
        # An age, or the years since a fire, keeps pace with time in every plot.
        ahead, later = _centred(numbers, plot), _centred(self.step[rows], plot)
        return bool(column.is_whole and (ahead @ later) ** 2 > 0.999 * _sizes(ahead, later) > 0)

    def splits_records(self, column: Profile) -> bool:
        """Say whether a column's labels tell apart the rows of one species at one visit."""
        hint = hint_of(column.name)
        if hint in (*BOOKKEEPING, *RESULTS, *OF_DATES) or column.filled.mean() < 0.5:
            return False
        # Different places may share a label, and be surveyed on different days.
        record = self.record
        if hint in (*PLACES, Hint.TREATMENT):
            record = self.by(self.species, self.plot, self.subplot, self.step)
        sizes = np.bincount(record)
        if column.is_date or split_share(column, record) < max(0.05, 0.5 * (sizes > 1).mean()):
            return False
        if hint in PLACES:
            return True
        # A label comes back at each survey, whereas a measurement or a row's number seldom does.
        labels = np.bincount(self.plot[np.unique(self.by(self.plot, column.codes), True)[1]])
        if not column.is_numeric:
            return bool(column.levels <= len(record) / 3 and np.median(labels) <= MAX_LABELS)
        return column.is_whole and bool(np.median(labels) <= 1.5 * np.quantile(sizes, 0.9))

    def drift(self, days: np.ndarray) -> float:
        """Give the days by which yearly visits move over the study, or zero if they hardly do."""
        rows = np.unique(self.visit, return_index=True)[1]
        shift = days_from_usual(days[rows])
        if np.abs(np.exp(2j * np.pi * shift / 365).mean()) < 0.6:
            return 0.0  # The visits spread over the year, so there is no usual day.
        cells = pd.Series(shift).groupby([self.plot[rows], self.step[rows]]).mean()
        plot, step = (cells.index.get_level_values(i).to_numpy() for i in (0, 1))
        later, moved = _centred(step, plot), _centred(cells.to_numpy(), plot)
        if not _correlate(moved[:, None], later):
            return 0.0
        total = float(moved @ later / (later @ later) * np.ptp(step))
        return total if abs(total) >= MIN_DRIFT else 0.0


def split_share(column: Profile, grouped: np.ndarray) -> float:
    """Give the share of the groups that hold more than one of the column's labels."""
    owners = grouped[column.filled]
    pairs = groups([owners, column.codes[column.filled]], len(owners))
    labels_per_group = np.bincount(owners[np.unique(pairs, return_index=True)[1]])
    return int((labels_per_group > 1).sum()) / max(int((labels_per_group > 0).sum()), 1)


def _as_numbers(column: Profile, rows: np.ndarray) -> np.ndarray:
    """Give an array (row, 1) of a column's numbers, or one (row, label) of 0 and 1."""
    if column.is_numeric:
        numbers = column.numbers[column.codes[rows]]
        return np.where(np.isnan(numbers), np.nanmedian(column.numbers), numbers)[:, None]
    commonest = np.argsort(-column.counts)[:MAX_LABELS]
    return np.asarray(column.codes[rows, None] == commonest, float)


def _centred(values: np.ndarray, plot: np.ndarray) -> np.ndarray:
    means = pd.DataFrame(values).groupby(plot).transform("mean").to_numpy()
    return np.asarray(values - means.reshape(values.shape))


def _sizes(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.asarray((one**2).sum(axis=0) * (other**2).sum())


def _trends(values: np.ndarray, plot: np.ndarray, step: np.ndarray) -> bool:
    """Say whether values move with time within plots, and not only in a year or two."""
    moved, later = _centred(values, plot), _centred(step, plot)
    if not later.any():
        return False
    change = np.abs(later @ moved) / (later @ later) * np.ptp(step)
    means = pd.DataFrame(moved).groupby(step).mean()
    yearly = _centred(means.index.to_numpy(), np.zeros(len(means)))
    steady = (yearly @ means.to_numpy()) ** 2 >= 0.3 * _sizes(means.to_numpy(), yearly)
    return _correlate(moved[:, steady & (change >= MIN_CHANGE * np.abs(values).mean(0))], later)


def _correlate(values: np.ndarray, other: np.ndarray) -> bool:
    """Say whether any column of `values` follows `other` strongly, and beyond chance."""
    values, other = values - values.mean(axis=0), other - other.mean()
    squared = (other @ values) ** 2 / np.maximum(_sizes(values, other), 1e-12)
    beyond_chance = squared * (len(other) - 2) > MIN_T**2 * (1 - squared)
    return bool(len(other) > 3 and (beyond_chance & (squared >= MIN_CORRELATION**2)).any())
