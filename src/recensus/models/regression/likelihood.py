"""This module binds a regression to its rows, for maximum likelihood."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import special

from recensus.messages import message
from recensus.models.families import MIN_DISPERSION
from recensus.models.parameters import blocks, labelled
from recensus.models.regression.data import SIGMA, RegressionData, family_of
from recensus.models.regression.model import Arrays, Model
from recensus.models.regression.results import result_groups
from recensus.models.regression.stepwise import Step, select_terms
from recensus.models.whitening import objective
from recensus.numerics.optimisers import maximise
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes

STARTS = 3
MIN_SIGMA = 3e-3  # a smaller overdispersion is reported as zero


class RegressionLikelihood:
    """The likelihood is a function of the free parameters; the others are held at zero.

    The optimiser works in a basis in which the columns of each design matrix are orthogonal.
    """

    def __init__(self, data: xr.Dataset) -> None:
        attrs = attributes(data, RegressionData)
        self.data = data
        self._family = family_of(data)
        self._arrays = Arrays.of(data)
        self._evaluate = objective(Model(attrs["family"], sampled=False), self._arrays)
        self.observations = int(self._arrays.used.sum())
        self._is_stepwise = attrs["selection"] == "stepwise"
        self._steps: list[Step] = []
        free = np.ones(data.sizes["parameter"], bool)
        if self._is_stepwise:
            free, self._steps = select_terms(data, self.observations, self._max_log_likelihood)
        self._set_free(free)

    def _set_free(self, free: np.ndarray) -> None:
        """Choose the free parameters by a mask, and build their basis (parameter, free)."""
        typical = self.data["typical"].values
        scale = typical[-1] if self._family.is_gaussian else 0.25  # of the linear predictor
        basis = np.diag(typical)
        for span, design in zip(blocks(self.data).values(), self._arrays.designs, strict=False):
            places = span.start + np.flatnonzero(free[span])
            if len(places):
                r = np.linalg.qr(design[self._arrays.used][:, free[span]], "r")
                block = np.linalg.inv(r) * np.sqrt(self.observations) * scale
                basis[np.ix_(places, places)] = block
        self._free = free
        self._basis = basis[:, free]

    def _max_log_likelihood(self, free: np.ndarray) -> float:
        self._set_free(free)
        start = next(self.starts(np.random.default_rng(0)))
        return maximise(self, start, 1e-14).value if len(start) else self(start)[0]

    def __call__(self, raw: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._evaluate(self._basis @ raw)
        return value, gradient @ self._basis

    def starts(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        first = np.linalg.solve(self._basis[self._free], self.data["guess"].values[self._free])
        yield first
        yield from first + rng.normal(0, 0.5, (STARTS - 1, len(first)))

    def variations(self, raw: np.ndarray) -> Iterator[np.ndarray]:
        """Start again with no overdispersion, where zero inflation may give a second peak."""
        if self._family.is_overdispersed:
            yield np.r_[raw[:-1], 0.0]

    def unbounded(self, raw: np.ndarray) -> bool:
        return self._family.is_gaussian and abs(raw[-1]) < 1e-6

    def _values(self, raw: np.ndarray) -> np.ndarray:
        values = raw @ self._basis.T
        return np.where(self.data["block"].values == SIGMA, np.abs(values), values)

    def reported(self, raw: np.ndarray) -> xr.Dataset:
        values = self._values(raw)
        group = labelled(self.data, np.where(self._free, values, np.nan)[None])
        warnings = [message("after_selection")] if self._is_stepwise else []
        at_bound = []
        if self._family.is_overdispersed:
            log_theta = -np.log(values[None, :, -1] ** 2 + MIN_DISPERSION)
            group["log_theta"] = ("chain", "draw"), log_theta
            if values[0, -1] < MIN_SIGMA:
                at_bound = [SIGMA, "log_theta"]
                warnings.append(message("no_extra_variance"))
        return group.assign_attrs(
            at_bound=at_bound, warnings=warnings, degrees_of_freedom=self._degrees_of_freedom
        )

    @property
    def _degrees_of_freedom(self) -> int | None:
        if not self._family.is_gaussian:
            return None
        return self.observations - int(self._free.sum()) + 1  # sigma uses up none

    def results(self, raw: np.ndarray, summary: xr.Dataset, rng: np.random.Generator) -> Groups:
        table = summary.reindex(parameter=self.data["parameter"].values)
        bounds = np.array([table[name].values for name in ("lower", "median", "upper")])
        values = self._values(raw)
        # The limits are as many standard errors out as those of the coefficients.
        multiple = special.ndtri(0.975)
        if degrees := self._degrees_of_freedom:
            multiple = special.stdtrit(degrees, 0.975) * np.sqrt(self.observations / degrees)

        def bounds_of_sums(weights: np.ndarray) -> np.ndarray:
            sums = values @ weights.T
            error = np.where((weights != 0) @ np.isnan(bounds[0]), np.nan, sums.std(axis=0))
            return np.array([sums[0] - multiple * error, sums[0], sums[0] + multiple * error])

        return result_groups(self.data, values[:1], bounds, bounds_of_sums, self._steps)
