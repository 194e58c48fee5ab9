"""Matrices from named vital rates, for ordinary years and for each kind of disturbance."""

from typing import Any, NamedTuple

import numpy as np

from recensus.config.expressions import evaluate, names_in, parse
from recensus.config.life_cycle import EVERY_STAGE, GIVEN, NEXT, SAME, LifeCycle, Rate, Rates
from recensus.errors import Problems, UserError, listing, suggest

ORDINARY = ""
ROUNDING = 1e-9
TINY = 1e-30
# Each distribution's NumPy sampler, and its mean.
SAMPLERS: dict[str, Any] = {
    "fixed": (lambda rng, n, x: np.full(n, x), lambda x: x),
    "beta": (lambda rng, n, a, b: rng.beta(a, b, n), lambda a, b: a / (a + b)),
    "uniform": (
        lambda rng, n, low, high: rng.uniform(low, high, n),
        lambda low, high: (low + high) / 2,
    ),
    "normal": (lambda rng, n, mean, sd: rng.normal(mean, sd, n), lambda mean, sd: mean),
    "lognormal": (
        lambda rng, n, mean, sd: rng.lognormal(mean, sd, n),
        lambda mean, sd: np.exp(mean + sd**2 / 2),
    ),
    "gamma": (
        lambda rng, n, shape, rate: rng.gamma(shape, 1 / rate, n),
        lambda shape, rate: shape / rate,
    ),
}


class Key(NamedTuple):
    year: str  # the disturbance in which it holds, or ORDINARY
    rate: str
    stage: str


class Cycle:
    """One variant of a life cycle. Vectors of rates are (..., key)."""

    def __init__(self, section: LifeCycle, variant: str = GIVEN) -> None:
        self.section, self.stage_of = (
            section,
            [k for k, n in section.stages.items() for _ in range(n)],
        )
        self.rates = _flat(ORDINARY, section.rates) | _flat(
            ORDINARY, section.variants.get(variant, {})
        )
        for name, own in section.variants.get(variant, {}).items():
            if EVERY_STAGE in own:
                self.rates = {
                    k: x for k, x in self.rates.items() if k.rate != name or k.stage in own
                }
        for year, rates in section.disturbances.items():
            self.rates |= _flat(year, rates)
        self.keys = list(self.rates)

    @property
    def uncertain(self) -> bool:
        return any(rate.distribution != "fixed" for rate in self.rates.values())

    @property
    def means(self) -> np.ndarray:
        return np.array([SAMPLERS[r.distribution][1](*r.arguments) for r in self.rates.values()])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.array(
            [SAMPLERS[r.distribution][0](rng, count, *r.arguments) for r in self.rates.values()]
        ).T

    def _place(self, year: str, rate: str, stage: str) -> int:
        for key in (Key(y, rate, s) for y in (year, ORDINARY) for s in (stage, EVERY_STAGE)):
            if key in self.rates:
                return self.keys.index(key)
        raise UserError(f"rates.{rate}: a transition needs it for the stage '{stage}'. Add that.")

    def parts(self, values: np.ndarray, year: str) -> np.ndarray:
        """Survival and fecundity, (2, ..., class, class)."""
        size = len(self.stage_of)
        parts = np.zeros((2, *values.shape[:-1], size, size), values.dtype)
        for move in self.section.transitions:
            for j, stage in enumerate(self.stage_of):
                if stage in move.source:
                    i = (
                        {SAME: j, NEXT: j + 1}[move.to]
                        if move.to in (SAME, NEXT)
                        else self.stage_of.index(move.to)
                    )
                    with np.errstate(all="ignore"):
                        parts[int(move.fecundity), ..., i, j] += evaluate(
                            parse(move.rate, False),
                            lambda name, _, stage=stage: values[
                                ..., self._place(year, name, stage)
                            ],  # type: ignore[misc]
                        )
        return parts

    def matrix(self, values: np.ndarray, year: str) -> np.ndarray:
        return self.parts(values, year).sum(axis=0)

    def chain(self, values: np.ndarray, year: str, slopes: np.ndarray) -> np.ndarray:
        """From slopes (draw, ..., class, class) in the matrix to slopes (draw, ..., key) in
        the rates.

        A tiny imaginary step gives the matrix's own derivatives to full precision.
        """
        steps = 1j * TINY * np.eye(len(self.keys))
        columns = (self.matrix(values + step, year).imag / TINY for step in steps)
        return np.stack([np.einsum("d...ab,dab->d...", slopes, own) for own in columns], axis=-1)

    def faults(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """What is impossible, with the draws (draw,) in which it is."""
        found = {}
        for year in [ORDINARY, *self.section.disturbances]:
            parts, when = self.parts(values, year), f"in {year or 'ordinary'} years"
            total = parts[0].sum(axis=-2)
            for what, where in (
                (
                    "a transition from '{}' is negative or undefined",
                    ~((parts >= 0) & np.isfinite(parts)).all(axis=(0, -2)),
                ),
                ("the survival of '{}' is above 1", total > 1 + ROUNDING),
            ):
                for j in np.flatnonzero(where.any(axis=0)):
                    found[f"{when}, {what.replace('{}', self.stage_of[j])}"] = where[:, j]
        return found


def _flat(year: str, rates: Rates) -> dict[Key, Rate]:
    return {Key(year, name, stage): x for name, own in rates.items() for stage, x in own.items()}


def check(section: LifeCycle) -> None:
    """Raises UserError, with keys from inside the section."""
    problems, stages = Problems(), list(section.stages)

    def known(where: str, what: str, names: Any, choices: Any) -> None:
        for name in names:
            if name not in choices:
                problems.add(f"{where}: there is no {what} '{name}'. {suggest(name, choices)}")

    for k, move in enumerate(section.transitions):
        where = f"transitions, entry {k + 1}"
        known(where, "stage", move.source, stages)
        known(where, "stage", [move.to], [*stages, SAME, NEXT])
        known(where, "rate", names_in([move.rate], False), section.rates)
        if move.to == NEXT and stages[-1] in move.source:
            problems.add(f"{where}: no stage comes after '{stages[-1]}'. Take it out of `from`.")
    tables = {"rates": section.rates} | {
        f"disturbances.{k}": v for k, v in section.disturbances.items()
    }
    for where, rates in (
        tables | {f"variants.{k}": v for k, v in section.variants.items()}
    ).items():
        known(where, "rate", rates, section.rates)
        for name, own in rates.items():
            known(f"{where}.{name}", "stage", set(own) - {EVERY_STAGE}, stages)
    problems.stop_if_any()
    if unused := set(section.rates) - set(names_in([m.rate for m in section.transitions], False)):
        problems.add(f"rates: no transition uses {listing(sorted(unused))}. Use it, or remove it.")
    if idle := [s for s in stages if not any(s in move.source for move in section.transitions)]:
        problems.add(f"transitions: none leaves '{idle[0]}'. Add one, with a rate of 0 if all die.")
    for variant in (GIVEN, *section.variants):
        cycle, where = (
            Cycle(section, variant),
            "rates" if variant == GIVEN else f"variants.{variant}",
        )
        draws = np.vstack(
            [cycle.means, cycle.draw(1000 * cycle.uncertain, np.random.default_rng(0))]
        )
        for fault, when in cycle.faults(draws).items():
            if when[0]:
                problems.add(
                    f"{where}: {fault}. Correct the rates, or mark reproduction as `fecundity: "
                    "true`."
                )
            elif when.mean() > 0.01:
                problems.add(
                    f"{where}: {fault} in {when.mean():.0%} of draws. Use beta(a, b) for a share."
                )
        problems.stop_if_any()
