"""This NumPyro model defines the posterior of the growth model for both samplers.

It is written for speed. docs/examples/growth_model.py has the same density in textbook form.

The sites are the SDs and density dependence. Coefficients with normal priors and all random
effects are linear and Gaussian given those, so they join the states in the Kalman filter. The
other sites are white noise, which `numerics.gaussian_approximation` turns into them. NUTS needs
no noise where the whole model is Gaussian, since the filter then integrates them out.

The filter's state is what a survey sees: x plus the `observation` terms. Those enter its drift at
one time and are taken out at the next, so that they are not carried over.
"""

from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro.handlers import substitute

from recensus.models.families import Family
from recensus.models.growth.transition import T_DEGREES, Transition
from recensus.models.priors.numpyro_sites import constrain, free, log_prior
from recensus.numerics.densities import normal_log_density, student_log_density
from recensus.numerics.gaussian_approximation import (
    Noise,
    Path,
    averaged_approximation,
    path_from_noise,
)
from recensus.numerics.kalman import (
    Filtered,
    System,
    kalman_filter,
    leave_one_out,
    leave_one_out_moments,
)

type Parameters = dict[str, Array]


class Arrays(NamedTuple):
    """These are one unit's data, (time, plot) unless stated. Gaps hold harmless values, not NaN.

    A column is a coefficient of any formula, or one level of a random effect.
    """

    value: Array
    effort: Array
    seen: Array
    first: Array  # each plot's first survey
    follows: Array  # the state continues from the one before
    design: Array  # (time, plot, column): drives growth into this time, or gives a first state
    survey_design: Array | None  # (time, plot, column): changes what this survey records
    column_mean: Array  # (column,) of the normal priors
    column_sd: Array
    scaled_by: dict[str, Array]  # (column,): marks the columns whose SD is this parameter
    centre: Array  # (2,): x and exp(x) at which density dependence is zero
    initial: Array  # (2,): mean and sd of the first state's prior, or its approximation
    priors: dict[str, Array]  # (argument, parameter) by distribution, and those of `initial`
    typical: Array  # (parameter,): the unit that each is sampled in
    # The rest only place the Gaussian approximation, and do not change the posterior.
    near: Array  # a guess at x, for Ricker's tangent
    seen_near: Array  # a guess at what each survey sees
    seen_sd: Array | None  # and its posterior SD, which only the block sampler learns
    step_scale: Array | None  # for Student's t, the SD of each step in units of sigma_process


class Draw(NamedTuple):
    """The model builds this at one position. The path is None if it is integrated out."""

    parameters: Parameters
    system: System
    filtered: Filtered
    path: Path | None


@dataclass(frozen=True)
class GrowthModel:
    """This is the model's structure. `priors` pairs each parameter with its distribution."""

    family: Family
    density: str
    priors: tuple[tuple[str, str], ...]
    initial: str  # the distribution of the first abundance's prior; `lognormal` if it is pooled
    process_error: str

    @property
    def gaussian(self) -> bool:
        """Say whether the model is linear and Gaussian in the states, so the filter is exact."""
        linear = self.density != "ricker" and self.process_error == "normal"
        return linear and self.initial == "lognormal" and self.family.is_log_gaussian

    def noise_shapes(self, data: Arrays) -> dict[str, tuple[int, ...]]:
        times, plots, columns = data.design.shape
        shared = columns + times if "sigma_time" in dict(self.priors) else columns
        return {"shared": (shared,), "per_plot": (plots,), "states": (times, plots)}

    def has_noise(self, data: Arrays) -> bool:
        return not self.gaussian or data.seen_sd is not None

    def __call__(self, data: Arrays) -> Draw:
        values, log_density = self._parameters(data, free("parameters", data.typical.shape))
        p = self.named(values)
        system = self._system(p, data)
        filtered = kalman_filter(system)
        if not self.has_noise(data):
            log_jacobian = -jnp.sum(jnp.log(data.value), where=data.seen)
            numpyro.factor("surveys", filtered.log_likelihood + log_jacobian)
            numpyro.factor("priors", log_density)
            return Draw(p, system, filtered, None)
        held = values, log_density, system, filtered.without_likelihood()
        values, log_density, system, filtered = numpyro.deterministic("held", held)
        p = self.named(values)
        numpyro.factor("priors", log_density)
        noise = Noise(**{name: free(name, size) for name, size in self.noise_shapes(data).items()})
        path = self._path(p, data, system, filtered, noise)
        states = path.states - self._offsets(p, data, path.shared)
        corrections = self._initial_correction(data, states) + self._step_correction(data, path)
        numpyro.factor("process", path.log_density + corrections)
        numpyro.factor("surveys", jnp.sum(self._log_surveys(p, data, path.states)))
        numpyro.deterministic("kept", self._record(p, data, path) | {"parameters": values})
        return Draw(p, system, filtered, path)

    def named[A: (Array, np.ndarray)](self, values: A) -> dict[str, A]:
        """Name the parameters in (..., parameter)."""
        return {name: values[..., k] for k, (name, _) in enumerate(self.priors)}

    def _parameters(self, data: Arrays, sites: Array) -> tuple[Array, Array]:
        """Return the parameters, and the log prior density of their sites.

        Those with one distribution are adjacent, and are taken together since that compiles faster.
        """
        values, log_density, start = [], jnp.zeros(()), 0
        for distribution, members in groupby(self.priors, itemgetter(1)):
            span = slice(start, start := start + len(list(members)))
            arguments = data.priors[distribution]
            value, density = constrain(distribution, arguments, data.typical[span], sites[span])
            values.append(value)
            log_density += density.sum()
        return jnp.concatenate(values), log_density

    def _columns(self, p: Parameters, data: Arrays) -> tuple[Array, Array]:
        """Return each column's mean and SD. A coefficient that is a site is its own mean."""
        mean, sd = data.column_mean, data.column_sd
        for name in p:
            if name.startswith("column_"):
                mean = jnp.asarray(mean).at[int(name.removeprefix("column_"))].set(p[name])
        return mean, sd + sum(p[name] * marked for name, marked in data.scaled_by.items())

    def _coefficients(self, p: Parameters, data: Arrays, shared: Array) -> Array:
        mean, sd = self._columns(p, data)
        return mean + sd * shared[: len(mean)]

    def _offsets(self, p: Parameters, data: Arrays, shared: Array) -> Array:
        """Return what each survey sees less the state."""
        if data.survey_design is None:
            return jnp.zeros_like(data.near)
        return data.survey_design @ self._coefficients(p, data, shared)

    def _system(self, p: Parameters, data: Arrays) -> System:
        """Build the model's linear Gaussian approximation, with Ricker's tangent at `near`."""
        slope, constant = Transition.of(p).tangent(jnp.roll(data.near, 1, axis=0), data.centre)
        slope *= data.follows
        design = data.design
        if data.survey_design is not None:
            carried = slope[..., None] * jnp.roll(data.survey_design, 1, axis=0)
            design = design + data.survey_design - carried
        mean, sd = self._columns(p, data)
        constant = jnp.where(data.follows, constant, data.initial[0]) + design @ mean
        own = p.get("sigma_plot", 0.0) * data.follows
        step_sd = p["sigma_process"] * (1.0 if data.step_scale is None else data.step_scale)
        observed, weight = self._pseudo_observations(p, data)
        return System(
            slope=slope,
            drift=jnp.concatenate([constant[..., None], own[..., None], design * sd], axis=-1),
            time_sd=p["sigma_time"] * data.follows if "sigma_time" in p else None,
            noise_sd=jnp.where(data.follows, step_sd, p.get("sigma_initial", data.initial[1])),
            observed=observed,
            weight=weight * data.seen,
        )

    def _pseudo_observations(self, p: Parameters, data: Arrays) -> tuple[Array, Array]:
        """Return the Gaussian that stands in for each survey's likelihood, as a mean and 1 / SD."""
        family, sigma = self.family.at(p), p.get("sigma_observation", jnp.zeros(()))
        if data.seen_sd is None or family.is_log_gaussian:
            return family.gaussian_approximation(data.value, data.seen_near, data.effort, sigma)
        mean, sd = data.seen_near, data.seen_sd
        if family.has_dispersion:
            # At a small sigma, a survey pins its state more closely than it does on average.
            can_pin = family.is_point(data.value, data.effort)
            if family.support == "count":
                can_pin = ~family.only_bounds(data.value, data.effort)
            pinned, weight = family.gaussian_approximation(data.value, mean, data.effort, sigma)
            excess = jnp.where(can_pin, weight * sd, 0.0)
            shrink = jax.lax.rsqrt(1 + excess**4 / 4)
            mean, sd = mean + (1 - shrink) * (pinned - mean), sd * jnp.sqrt(shrink)
        softened = family.softened(data.value, data.effort, sigma, sd)
        return averaged_approximation(
            lambda x: family.log_density(data.value, x, data.effort, softened), mean, sd
        )

    def _path(
        self, p: Parameters, data: Arrays, system: System, filtered: Filtered, noise: Noise
    ) -> Path:
        def ricker(t: Array, seen: Array, shared: Array) -> Array:
            """Return how far the true mean of the next state lies from the tangent."""
            near, x = data.near[t - 1], seen
            if data.survey_design is not None:
                x = seen - data.survey_design[t - 1] @ self._coefficients(p, data, shared)
            x = jnp.where(data.follows[t], x, near)
            return Transition.of(p).beyond_tangent(x, near)

        return path_from_noise(
            system, filtered, noise, ricker if self.density == "ricker" else None
        )

    def _initial_correction(self, data: Arrays, x: Array) -> Array:
        """Return the first states' true log prior, less the Gaussian one in the system."""
        if self.initial == "lognormal":
            return jnp.zeros(())
        x = jnp.where(data.first, x, data.initial[0])
        true = log_prior(self.initial, data.priors["initial"], jnp.exp(x)) + x
        return jnp.sum(true - normal_log_density(x, *data.initial), where=data.first)

    def _step_correction(self, data: Arrays, path: Path) -> Array:
        """Return the process errors' true log density, less the Gaussian one in the system."""
        if data.step_scale is None:
            return jnp.zeros(())
        true = student_log_density(path.shocks, T_DEGREES, 1 / data.step_scale)
        standard = normal_log_density(path.shocks, jnp.zeros(()), jnp.ones(()))
        return jnp.sum(true - standard, where=data.follows)

    def _log_surveys(self, p: Parameters, data: Arrays, seen: Array) -> Array:
        """Return log p(y | what the survey sees) as (time, plot), with zero at gaps."""
        sigma = p.get("sigma_observation", jnp.zeros(()))
        seen = jnp.where(data.seen, seen, 0.0)
        return self.family.at(p).log_density(data.value, seen, data.effort, sigma) * data.seen

    def _record(self, p: Parameters, data: Arrays, path: Path) -> Parameters:
        """Return the effects and states of one draw."""
        columns = len(data.column_mean)
        record = {
            "columns": self._coefficients(p, data, path.shared),
            "plot_effect": p.get("sigma_plot", 0.0) * path.per_plot,
            "time_effect": p.get("sigma_time", 0.0) * path.shared[columns + 1 :],
            "state": (path.states - self._offsets(p, data, path.shared)).astype(jnp.float32),
        }
        if data.step_scale is not None:
            record["step"] = (path.shocks * data.step_scale).astype(jnp.float32)
        return record

    def expand(self, data: Arrays, position: Parameters, key: Array) -> Parameters:
        """Return the record of a draw of NUTS. States that it integrated out are drawn here."""
        p, system, filtered, path = substitute(self, data=position)(data)
        if path is None:
            shapes = self.noise_shapes(data).values()
            noise = Noise(*map(jax.random.normal, jax.random.split(key, 3), shapes))
            path = path_from_noise(system, filtered, noise)
        return p | self._record(p, data, path)

    def left_out(self, data: Arrays, p: Parameters, key: Array) -> Parameters:
        """For a Gaussian model, score and draw each log survey given all the others."""
        system = self._system(p, data)
        filtered = kalman_filter(system)
        mean, sd = leave_one_out_moments(system, filtered)
        terms = {
            "log_likelihood": leave_one_out(system, filtered) - jnp.log(data.value),
            "unseen": mean + sd * jax.random.normal(key, mean.shape),
        }
        return {name: values.astype(jnp.float32) for name, values in terms.items()}
