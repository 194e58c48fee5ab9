"""Bind a Gaussian multivariate model to one unit's data, for maximum likelihood."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import xarray as xr
from jax import lax

from recensus.errors import listing
from recensus.models.multivariate import dynamics, equations, results, rotation, starts
from recensus.models.multivariate.coordinates import parameters
from recensus.models.multivariate.model import Arrays, Model
from recensus.models.parameters import blocks, labelled
from recensus.models.whitening import objective
from recensus.runtime.compile_cache import compiled
from recensus.store.netcdf import Groups

AT_ZERO = 4e-3  # an SD below this many typical sizes is a thousandth of the change between surveys


@compiled(static=1)
def _smooth(model: Model, arrays: Arrays, raw: Any, seed: Any) -> dict[str, jax.Array]:
    def keep(draw: Any) -> dict[str, jax.Array]:
        kept = model.keep(arrays, draw[0], jax.numpy.zeros(0), draw[1])
        return {name: kept[name] for name in ("state", "mean", "covariance")}

    return lax.map(keep, (raw, jax.random.split(jax.random.key(seed, impl="philox4x32"), len(raw))))


class MultivariateLikelihood:
    def __init__(self, data: xr.Dataset, arrays: Arrays | None = None) -> None:
        self.data, self._model = data, Model.of(data)
        if arrays is None:
            arrays = Arrays.of(data)
            arrays = arrays._replace(coordinates=starts.first_guess(data, arrays.coordinates)[0])
        self._arrays, self._evaluate = arrays, objective(self._model, arrays)
        self._noise = np.char.startswith(data["block"].values, "sigma")[
            arrays.coordinates.source >= 0
        ]
        self.observations = int(arrays.seen.sum())

    def __call__(self, raw: np.ndarray) -> tuple[float, np.ndarray]:
        return self._evaluate(raw)

    def starts(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        how, guess = starts.first_guess(self.data, self._arrays.coordinates)
        block, free = self.data["block"].values, how.source >= 0
        correlated, noise = (np.char.startswith(block, text) for text in ("correlation", "sigma"))
        first = (
            np.where(correlated, np.arcsin(guess * correlated), guess) / self.data["typical"].values
        )
        yield first[free]
        for k in range(self.data.attrs["starts"] - 1):
            # Every other start all but forgets the principal components.
            widths = np.select(
                [block == "interaction", block == "loading"], [2, 1 + 4 * (k % 2)], 1
            )
            moved = first * np.where((block == "loading") & (k % 2 == 1), 0.2, 1) + rng.normal(
                0, widths
            )
            moved = np.where(noise, first * np.exp(rng.normal(0, 0.8, len(first))), moved)
            if self.data.attrs["initial"] == "stationary":
                moved = np.where(block == "interaction", first * rng.uniform(-1, 1.3), moved)
            yield moved[free]

    def variations(self, raw: np.ndarray) -> Iterator[np.ndarray]:
        """Each of the smallest variances at zero, where a separate peak often lies."""
        noise = np.flatnonzero(self._noise & (np.abs(raw) > AT_ZERO))
        for k in noise[np.argsort(np.abs(raw[noise]))][: self.data.attrs["starts"] - 1]:
            yield np.where(np.arange(len(raw)) == k, 0.0, raw)

    def _values(self, raw: np.ndarray) -> np.ndarray:
        a = self._arrays
        values = parameters(
            np, self._model.spans, a.coordinates, a.layout, raw * a.priors.typical, True
        )[0]
        return np.where(
            np.char.startswith(self.data["block"].values, "sigma"), np.abs(values), values
        )

    def resampled(self, raw: np.ndarray, rng: np.random.Generator) -> "MultivariateLikelihood":
        y = dynamics.from_scratch(self.data, self._values(raw[None]), rng)[0]
        arrays = self._arrays._replace(y=np.moveaxis(y[self._arrays.series], -1, 0))
        return MultivariateLikelihood(self.data, arrays)

    def unbounded(self, raw: np.ndarray) -> bool:
        layout = self._arrays.layout
        raised = layout._replace(
            state_floor=4 * layout.state_floor, series_floor=4 * layout.series_floor
        )
        return (
            self(raw)[0] - objective(self._model, self._arrays._replace(layout=raised))(raw)[0]
            > 0.1
        )

    def reported(self, raw: np.ndarray) -> xr.Dataset:
        values, data = self._values(raw), self.data
        if "loading" in blocks(data):
            trends = self._smoothed(raw[:1], 0)["mean"]
            values = rotation.rotated(data, values, rotation.rotations(data, values, trends, True))
        names, block = data["parameter"].values, data["block"].values
        zero = np.char.startswith(block, "sigma") & (values[0] < AT_ZERO * data["typical"].values)
        perfect = np.char.startswith(block, "correlation") & (np.abs(values[0]) > 0.9999)
        warnings = [
            f"The variance of {listing(names[zero])} is estimated as zero, so it has no standard "
            "error, and other intervals may be too narrow. Share or fix that variance, or use "
            "`method: nuts`."
        ] * bool(zero.any())
        m = equations.matrices(np, self._arrays.layout, values[0])
        for name in ("process", "observation"):
            matrix = getattr(m, f"{name}_correlation")
            if matrix is not None and np.linalg.eigvalsh(matrix)[0] < 1e-5:
                warnings.append(
                    f"The {name} errors are estimated as perfectly correlated: a combination of "
                    "them has a variance of zero. Use a simpler form, or `method: nuts`."
                )
        group = labelled(data, self._with_x0(values)[None])
        return group.assign_attrs(at_bound=names[zero | perfect].tolist(), warnings=warnings)

    def _with_x0(self, values: np.ndarray) -> np.ndarray:
        """The vector holds the mean of the first states, which stays finite as B nears zero."""
        if "x0" not in blocks(self.data) or self.data.attrs["initial"] == "first_survey":
            return values
        m, places = equations.matrices(np, self._arrays.layout, values), self._arrays.layout.places
        push = equations.pushes(np, m, self._arrays.process_design[:, :, :1])[:, 0]
        before, values = (m.first - push) @ np.linalg.pinv(m.transition).mT, values.copy()
        values[:, places.first[places.first >= 0]] = before[:, places.first >= 0]
        return values

    def _smoothed(self, raw: np.ndarray, seed: int) -> dict[str, np.ndarray]:
        """In blocks of one size, so that it compiles once."""
        places = np.arange(-(-len(raw) // 50) * 50).reshape(-1, 50) % len(raw)
        parts = [_smooth(self._model, self._arrays, raw[own], seed + own[0]) for own in places]
        states = np.concatenate([part["state"] for part in parts])[: len(raw)]
        return {k: np.asarray(parts[0][k][:1]) for k in ("mean", "covariance")} | {"state": states}

    def results(self, raw: np.ndarray, summary: xr.Dataset, rng: np.random.Generator) -> Groups:
        # The curvature at a variance of zero says little about its range, so it stays at zero.
        raw = np.where(self._noise & (np.abs(raw[0]) < AT_ZERO), raw[0], raw)
        smoothed = self._smoothed(raw, int(rng.integers(2**30)))
        # A draw may leave the stationary region, where the model is undefined.
        usable = np.isfinite(smoothed["state"]).all(axis=(1, 2, 3))
        draws = {"values": self._values(raw[usable]), "state": smoothed["state"][usable]}
        return results.estimated(self.data, smoothed | draws)
