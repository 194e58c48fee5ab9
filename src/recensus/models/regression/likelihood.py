"""Bind a regression to its rows, for maximum likelihood, and choose its terms stepwise."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr
from scipy import stats

from recensus.models.parameters import blocks, labelled
from recensus.models.regression.model import Arrays, Model
from recensus.models.regression.results import described
from recensus.models.whitening import objective
from recensus.numerics.families import MIN_DISPERSION
from recensus.numerics.optimisers import maximise
from recensus.store.netcdf import Groups

STARTS = 3
AT_ZERO = 3e-3
PARTS = ("count", "zero")
AFTER_SELECTION = (
    "Terms were chosen stepwise from these same data, so the intervals are too narrow and the "
    "effects too large. `selection: shrinkage` avoids that."
)


class RegressionLikelihood:
    """Only the `active` parameters are free. Their axes are orthogonal in the data."""

    def __init__(self, data: xr.Dataset) -> None:
        self.data, self._arrays = data, Arrays.of(data)
        self._evaluate = objective(Model(data.attrs["family"], False), self._arrays)
        self.observations, self._gaussian = (
            int(self._arrays.used.sum()),
            data.attrs["family"] == "gaussian",
        )
        self._steps: list[tuple[str, str, str, float]] = []
        self._activate(
            self._stepwise()
            if data.attrs["selection"] == "stepwise"
            else np.ones(data.sizes["parameter"], bool)
        )

    def _activate(self, active: np.ndarray) -> None:
        typical = self.data["typical"].values
        basis, self._active = np.diag(typical), active
        for (name, span), design in zip(
            blocks(self.data).items(), self._arrays.designs, strict=False
        ):
            if len(own := span.start + np.flatnonzero(active[span])):
                root = np.linalg.qr(design[self._arrays.used][:, active[span]], "r")
                size = typical[-1] if name == "mean" else 0.25
                basis[np.ix_(own, own)] = np.linalg.inv(root) * np.sqrt(self.observations) * size
        self._basis = basis[:, active]

    def __call__(self, raw: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._evaluate(self._basis @ raw)
        return value, gradient @ self._basis

    def starts(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        first = np.linalg.solve(self._basis[self._active], self.data["guess"].values[self._active])
        yield first
        yield from first + rng.normal(0, 0.5, (STARTS - 1, len(first)))

    def variations(self, raw: np.ndarray) -> Iterator[np.ndarray]:
        """With no overdispersion, where a zero-inflated model may have a second peak."""
        if self.data.attrs["family"].endswith("binomial"):
            yield np.r_[raw[:-1], 0.0]

    def unbounded(self, raw: np.ndarray) -> bool:
        return self._gaussian and abs(raw[-1]) < 1e-6

    def _stepwise(self) -> np.ndarray:
        """From no terms: add the best that passes, then drop any that no longer do, and repeat."""
        parts = [part for part in PARTS if f"{part}_term" in self.data]
        owners = [(part, str(term)) for part in parts for term in self.data[f"{part}_term"].values]
        factors = {key: set(self.data.attrs[f"{key[0]}_factors"][key[1]]) for key in owners}
        terms, level = [key for key in factors if factors[key]], self.data.attrs["level"]
        heights: dict[frozenset[tuple[str, str]], float] = {}

        def active(chosen: frozenset[tuple[str, str]]) -> np.ndarray:
            own = [key in chosen or not factors[key] for key in owners]
            return np.array(own + [True] * (self.data.sizes["parameter"] - len(own)))

        def p_value(
            without: frozenset[tuple[str, str]], key: tuple[str, str]
        ) -> tuple[float, float]:
            """And the loss, to break ties between values that round to zero."""
            spare = self.observations - active(without | {key}).sum() + 1
            if spare < 3:
                return 1.0, 0.0
            for chosen in {without, without | {key}} - set(heights):
                self._activate(active(chosen))
                start = next(self.starts(np.random.default_rng(0)))
                heights[chosen] = (
                    maximise(self, start, 1e-14).height if len(start) else self(start)[0]
                )
            gain, size = max(heights[without | {key}] - heights[without], 0.0), owners.count(key)
            if self._gaussian:
                return stats.f.sf(
                    np.expm1(2 * gain / self.observations) * spare / size, size, spare
                ), -gain
            return stats.chi2.sf(2 * gain, size), -gain

        # An interaction is in only while the terms that it is made of are.
        within = {
            (a, b) for a, b in product(terms, terms) if a[0] == b[0] and factors[a] < factors[b]
        }
        chosen: frozenset[tuple[str, str]] = frozenset()
        visited = set()
        while chosen not in visited:
            visited.add(chosen)
            leaving = {
                k: p_value(chosen - {k}, k)
                for k in sorted(chosen)
                if not any((k, b) in within for b in chosen)
            }
            if leaving and max(leaving.values())[0] >= level:
                key = max(leaving, key=leaving.__getitem__)
                chosen, step = chosen - {key}, ("removed", leaving[key][0])
            else:
                entering = {
                    k: p_value(chosen, k)
                    for k in terms
                    if k not in chosen and all(a in chosen for a, b in within if b == k)
                }
                if not entering or min(entering.values())[0] >= level:
                    break
                key = min(entering, key=entering.__getitem__)
                chosen, step = chosen | {key}, ("added", entering[key][0])
            self._steps.append((*key, *step))
        return active(chosen)

    def _values(self, raw: np.ndarray) -> np.ndarray:
        values = raw @ self._basis.T
        return np.where(self.data["block"].values == "sigma_observation", np.abs(values), values)

    def reported(self, raw: np.ndarray) -> xr.Dataset:
        values = self._values(raw)
        group = labelled(self.data, np.where(self._active, values, np.nan)[None])
        about = {
            "at_bound": [],
            "warnings": [AFTER_SELECTION] * (self.data.attrs["selection"] == "stepwise"),
        }
        if self.data.attrs["family"].endswith("binomial"):
            group["log_theta"] = (
                ("chain", "draw"),
                -np.log(values[None, :, -1] ** 2 + MIN_DISPERSION),
            )
            if values[0, -1] < AT_ZERO:
                about["at_bound"] = ["sigma_observation", "log_theta"]
                about["warnings"].append(
                    "The extra variance is estimated as zero, so the Poisson form of this "
                    "family fits as well."
                )
        return group.assign_attrs(about, degrees_of_freedom=self._spare)

    @property
    def _spare(self) -> int | None:
        return self.observations - int(self._active.sum()) + 1 if self._gaussian else None

    def results(self, raw: np.ndarray, summary: xr.Dataset, rng: np.random.Generator) -> Groups:
        table = summary.reindex(parameter=self.data["parameter"].values)
        bounds = np.array([table[name].values for name in ("lower", "median", "upper")])
        return described(self.data, self._values(raw[:1]), bounds, self._steps)
