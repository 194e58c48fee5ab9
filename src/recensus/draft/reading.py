"""One way to read a table: the settings decided so far, and the questions left open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from recensus.config.tables import TIME_ROLES
from recensus.draft.contents import Contents
from recensus.draft.vocabulary import Hint
from recensus.ingest.grid import Grid

type Key = tuple[str, ...]  # the path to a setting under `surveys`, such as ("columns", "plot")

PLACES = ("site", "plot", "subplot")


class Option(NamedTuple):
    """An answer as the study file takes it. None leaves the key unset.

    An answer that is not `likely` is possible, but the table speaks against it.
    """

    value: Any
    meaning: str
    likely: bool = True


@dataclass
class Question:
    key: Key
    text: str
    options: list[Option]  # the likeliest first
    labels: Sequence[str] = ()  # if there are any, every list of them is an answer too


class Setting(NamedTuple):
    value: Any
    comment: str = ""


type Ask = Callable[[Question], Option | None]


@dataclass
class Reading:
    """Where `ask` gives no answer, the reading goes on with the option in `assumed`, or the first.

    `forks` lists the open questions on whose answers later decisions depend.
    """

    ask: Ask
    assumed: dict[Key, Any] = field(default_factory=dict)
    settings: dict[Key, Setting] = field(default_factory=dict)
    open: dict[Key, Question] = field(default_factory=dict)
    forks: list[Key] = field(default_factory=list)
    likely: bool = True  # whether every assumed answer is
    table: Contents = field(init=False)
    headers: list[str] = field(init=False)  # of the survey table, without those of its events
    data: list[str] = field(default_factory=list)  # the columns that hold the values
    used: list[str] = field(default_factory=list)  # other columns that are accounted for
    not_data: list[str] = field(default_factory=list)  # a wide table's, whatever is answered
    years: np.ndarray = field(init=False)  # a code for each row's year, or survey number
    steps: np.ndarray = field(init=False)  # the same for each step, or by column if they are dated
    surveyed: tuple[Grid, np.ndarray] | None = None  # the time grid and its steps, if dated

    def set(self, key: Key, value: Any, comment: str = "") -> None:
        self.settings[key] = Setting(value, comment)

    def get(self, *key: str) -> Any:
        return self.settings[key].value if key in self.settings else None

    def choose(self, question: Question, forks: bool = True) -> Any:
        """Put a question, and return the answer, or else the option that this reading assumes."""
        answer = self.ask(question) if question.options else None
        if answer is None:
            self.open[question.key] = question
            if forks:
                self.forks.append(question.key)
            options = question.options or [Option(None, "")]
            assumed = self.assumed.get(question.key, options[0].value)
            answer = next((option for option in options if option.value == assumed), options[0])
            self.likely &= answer.likely or answer is options[0]
        self.set(question.key, answer.value, answer.meaning)
        return answer.value

    def role(self, *roles: str) -> list[str]:
        """List the columns that play any of these roles."""
        named = [self.get("columns", role) for role in roles]
        return [n for own in named if own for n in ([own] if isinstance(own, str) else own)]

    @property
    def when(self) -> list[str]:
        return self.role(*TIME_ROLES)

    @property
    def where(self) -> list[str]:
        return self.role(*PLACES)

    @property
    def record(self) -> list[str]:
        """List the columns that say what a row is about: its species, place and date."""
        return [*self.role("species"), *self.where, *self.when]

    @property
    def is_wide(self) -> bool:
        return str(self.get("layout")).endswith("_in_columns") or bool(self.get("value_columns"))

    @property
    def has_plots_as_headers(self) -> bool:
        """Say whether the headers name the plots. With `events`, they name the visits instead."""
        return self.get("layout") == "plots_in_columns" and not self.get("events")

    def free(self, *hints: Hint) -> list[str]:
        """List the columns that have no part yet, or only those with one of these hints.

        They are sorted, so that no decision depends on the order of the columns.
        """
        taken = {*self.record, *self.role("value", "effort"), *self.data, *self.used}
        return sorted(
            (
                name
                for name in self.table.columns
                if name not in taken and (not hints or self.table.hint(name) in hints)
            ),
            key=lambda name: (len(name), name),
        )

    def offer(self, name: str) -> Option:
        return Option(name, self.table[name].samples())
