"""This module binds a Gaussian multivariate model to one unit's data, for maximum likelihood."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import xarray as xr
from jax import lax

from recensus.messages import message
from recensus.models.multivariate import predict, results, rotation, state_space
from recensus.models.multivariate.coordinates import first_guess, to_parameters
from recensus.models.multivariate.model import Arrays, Model
from recensus.models.multivariate.schema import (
    attributes_of,
    is_correlation,
    is_loading,
    parameters_where,
)
from recensus.models.parameters import blocks, is_sd, labelled
from recensus.models.whitening import objective
from recensus.runtime.compile_cache import compiled
from recensus.store.netcdf import Groups

ZERO_SD = 4e-3  # an SD below this many typical sizes is a thousandth of the change between surveys
NO_LOSS = 1e-5  # of log likelihood, which is within what the search leaves unclimbed
NEAR_ZERO = 0.02  # of a typical SD; one that started at zero itself would stay there
BATCH = 50  # draws that are smoothed together


@compiled(static=1)
def _smooth(model: Model, arrays: Arrays, raw: Any, seed: Any) -> dict[str, jax.Array]:
    def keep(draw: Any) -> dict[str, jax.Array]:
        kept = model.keep(arrays, draw[0], jax.numpy.zeros(0), draw[1])
        return {name: kept[name] for name in ("state", "mean", "covariance")}

    return lax.map(keep, (raw, jax.random.split(jax.random.key(seed, impl="philox4x32"), len(raw))))


class MultivariateLikelihood:
    """A Kalman filter gives this likelihood. `models.base.Likelihood` describes the methods."""

    def __init__(self, data: xr.Dataset, arrays: Arrays | None = None) -> None:
        self.data, self._model = data, Model.of(data)
        if arrays is None:
            arrays = Arrays.of(data)
            arrays = arrays._replace(coordinates=first_guess(data, arrays.coordinates)[0])
        self._arrays, self._evaluate = arrays, objective(self._model, arrays)
        self._is_sd = parameters_where(data, is_sd)[arrays.coordinates.source >= 0]
        self._first_states: dict[bytes, np.ndarray] = {}
        self.observations = int(arrays.seen.sum())

    def __call__(self, raw: np.ndarray) -> tuple[float, np.ndarray]:
        return self._evaluate(raw)

    def starts(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield the guess from the data, and then random moves away from it."""
        coordinates, guess = first_guess(self.data, self._arrays.coordinates)
        block = self.data["block"].values
        free = coordinates.source >= 0
        sds = parameters_where(self.data, is_sd)
        loadings = parameters_where(self.data, is_loading)
        correlations = parameters_where(self.data, is_correlation)
        guess[correlations] = np.arcsin(guess[correlations])
        first = guess / self.data["typical"].values
        share = min(0.5, 2 / max(sds[free].sum(), 1))
        # With no process error, B can fit any cycle in the data, far from the guess.
        wide = max(2, 6 / np.sqrt(self.data.sizes["state"]))
        yield first[free]
        for k in range(attributes_of(self.data)["starts"] - 1):
            # Every other start all but forgets the principal components.
            shrink, spread = (0.2, 5) if k % 2 else (1, 1)
            widths = np.select(
                [block == "interaction", loadings], [wide if k % 3 == 2 else 2, spread], 1
            )
            moved = first * np.where(loadings, shrink, 1) + rng.normal(0, widths)
            moved = np.where(sds, first * np.exp(rng.normal(0, 0.8, len(first))), moved)
            if k % 3:  # the highest peak often has a variance at zero, and lies far from the others
                moved = np.where(sds & (rng.random(len(first)) < share), NEAR_ZERO * moved, moved)
            if attributes_of(self.data)["initial"] == "stationary":
                moved = np.where(block == "interaction", first * rng.uniform(-1, 1.3), moved)
            yield moved[free]

    def variations(self, raw: np.ndarray) -> Iterator[np.ndarray]:
        """Set each of the smallest variances to zero, where a separate optimum often lies."""
        noise = np.flatnonzero(self._is_sd & (np.abs(raw) > ZERO_SD))
        for k in noise[np.argsort(np.abs(raw[noise]))][: attributes_of(self.data)["starts"] - 1]:
            yield np.where(np.arange(len(raw)) == k, 0.0, raw)

    def _values(self, raw: np.ndarray) -> np.ndarray:
        """Return the parameter vectors. An SD's coordinate may have either sign."""
        arrays = self._arrays
        free = raw * arrays.priors.typical
        values, _ = to_parameters(
            np, self._model.spans, arrays.coordinates, arrays.layout, free, angles=True
        )
        return np.where(parameters_where(self.data, is_sd), np.abs(values), values)

    def _settled(self, raw: np.ndarray) -> np.ndarray:
        """Return an estimate with exact zeros for the SDs whose maximum is at zero.

        The search only comes near zero, and where it stops depends on the start and the processor.
        """
        for k in np.flatnonzero(self._is_sd & (np.abs(raw) < ZERO_SD)):
            zeroed = np.where(np.arange(len(raw)) == k, 0.0, raw)
            if self(zeroed)[0] > self(raw)[0] - NO_LOSS:
                raw = zeroed
        return raw

    def resampled(self, raw: np.ndarray, rng: np.random.Generator) -> "MultivariateLikelihood":
        first = None
        if attributes_of(self.data)["initial"] == "vague" and "loading" not in blocks(self.data):
            # States drawn so widely would say far more about B than the real ones do.
            if (key := raw.tobytes()) not in self._first_states:
                self._first_states[key] = self._smoothed(raw[None], 0)["mean"][:, 0]
            first = self._first_states[key]
        y = predict.simulate_gaussian(self.data, self._values(raw[None]), rng, first)[0]
        arrays = self._arrays._replace(y=np.moveaxis(y[self._arrays.series], -1, 0))
        return MultivariateLikelihood(self.data, arrays)

    def unbounded(self, raw: np.ndarray) -> bool:
        """Say whether the likelihood falls when the floors on the variances are raised."""
        layout = self._arrays.layout
        raised = layout._replace(
            state_floor=4 * layout.state_floor, series_floor=4 * layout.series_floor
        )
        with_raised_floors = objective(self._model, self._arrays._replace(layout=raised))
        return self(raw)[0] - with_raised_floors(raw)[0] > 0.1

    def reported(self, raw: np.ndarray) -> xr.Dataset:
        raw = np.vstack([self._settled(raw[0]), raw[1:]])
        values, data = self._values(raw), self.data
        if "loading" in blocks(data):
            trends = self._smoothed(raw[:1], 0)["mean"]
            values = rotation.rotated(data, values, rotation.rotations(data, values, trends, True))
        names = data["parameter"].values
        zero = parameters_where(data, is_sd) & (values[0] < ZERO_SD * data["typical"].values)
        perfect = parameters_where(data, is_correlation) & (np.abs(values[0]) > 0.9999)
        warnings = []
        if zero.any():
            is_fixed = any(name.startswith("sigma_process") for name in names[zero])
            code = "zero_process_variance" if is_fixed else "zero_variance"
            warnings.append(message(code, parameters=names[zero]))
        matrices = state_space.build_matrices(np, self._arrays.layout, values[0])
        for name in ("process", "observation"):
            matrix = getattr(matrices, f"{name}_correlation")
            if matrix is not None and np.linalg.eigvalsh(matrix)[0] < 1e-5:
                warnings.append(message("perfect_correlation", errors=name))
        group = labelled(data, self._with_x0(values)[None])
        return group.assign_attrs(
            at_bound=names[zero | perfect].tolist(), is_degenerate=bool(warnings), warnings=warnings
        )

    def _with_x0(self, values: np.ndarray) -> np.ndarray:
        """Convert `x0` to the states one step before the first survey, as they are reported.

        The vector holds the mean of the first states instead, which stays finite as B nears zero.
        """
        if "x0" not in blocks(self.data) or attributes_of(self.data)["initial"] == "first_survey":
            return values
        matrices = state_space.build_matrices(np, self._arrays.layout, values)
        places = self._arrays.layout.places
        intercept = state_space.state_intercepts(
            np, matrices, self._arrays.process_design[:, :, :1]
        )[:, 0]
        before = (matrices.first - intercept) @ np.linalg.pinv(matrices.transition).mT
        values = values.copy()
        values[:, places.first[places.first >= 0]] = before[:, places.first >= 0]
        return values

    def _smoothed(self, raw: np.ndarray, seed: int) -> dict[str, np.ndarray]:
        """Draw states for each vector, and give their mean and covariance for the first."""
        # Every batch has the same size, so that the smoother compiles once.
        places = np.arange(-(-len(raw) // BATCH) * BATCH).reshape(-1, BATCH) % len(raw)
        parts = [
            _smooth(self._model, self._arrays, raw[batch], seed + batch[0]) for batch in places
        ]
        states = np.concatenate([part["state"] for part in parts])[: len(raw)]
        return {k: np.asarray(parts[0][k][:1]) for k in ("mean", "covariance")} | {"state": states}

    def results(self, raw: np.ndarray, summary: xr.Dataset, rng: np.random.Generator) -> Groups:
        # The curvature at a variance of zero says little about its range, so it stays at zero.
        raw = np.where(self._is_sd & (np.abs(raw[0]) < ZERO_SD), self._settled(raw[0]), raw)
        smoothed = self._smoothed(raw, int(rng.integers(2**30)))
        # A draw may leave the stationary region, where the model is undefined.
        usable = np.isfinite(smoothed["state"]).all(axis=(1, 2, 3))
        draws = {"values": self._values(raw[usable]), "state": smoothed["state"][usable]}
        lower = summary["lower"].reindex(parameter=self.data["parameter"].values)
        return results.estimated(self.data, smoothed | draws, lower.isnull().values)
