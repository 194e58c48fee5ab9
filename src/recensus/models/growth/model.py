"""The growth model in NumPyro.

NUTS samples the noise terms and density dependence. Plot effects, time effects and
coefficients with normal priors are linear and Gaussian, so they join the states in the
Kalman filter. Where the whole model is Gaussian they are integrated out. Elsewhere NUTS samples
white noise, which `numerics.gaussian_approximation` turns into them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro
from jax import Array
from numpyro.handlers import substitute

from recensus.models.families import FAMILIES
from recensus.models.priors.numpyro_sites import free, log_prior, parameter, predictive_key
from recensus.numerics.densities import normal_log_density
from recensus.numerics.gaussian_approximation import Noise, Path, path_from_noise
from recensus.numerics.kalman import (
    Filtered,
    System,
    kalman_filter,
    leave_one_out,
    leave_one_out_moments,
    total_drift,
)
from recensus.numerics.quadrature import (
    Split,
    draw,
    log_integral,
    log_integral_of_two_peaks,
    sides,
)

type Parameters = dict[str, Array]


class Arrays(NamedTuple):
    """One unit's data, (time, plot) unless stated. Gaps hold harmless values, not NaN."""

    value: Array
    effort: Array
    seen: Array
    first: Array  # each plot's first survey
    follows: Array  # the state continues from the one before
    design: Array  # (time, plot, term): drives growth into this time
    near: Array  # a fixed guess at the states, about which the Gaussian approximation expands
    centre: Array  # (2,): x and exp(x) at which density dependence is zero
    coefficient_mean: Array  # (term,) of the normal priors
    coefficient_sd: Array
    initial: Array  # (2,): mean and sd of the first state's prior, or its approximation
    priors: dict[str, Array]  # the arguments of each sampled parameter's prior
    typical: dict[str, Array]  # the unit that each is sampled in
    pointwise: Array  # (): whether the log likelihood is wanted; an argument, to compile once


class Draw(NamedTuple):
    """What the model builds at one position. A Gaussian model needs no path."""

    parameters: Parameters
    system: System
    filtered: Filtered
    path: Path | None


@dataclass(frozen=True)
class GrowthModel:
    """The model's structure. `priors` pairs each sampled parameter with its distribution."""

    family: str
    density: str
    priors: tuple[tuple[str, str], ...]
    initial: str  # the distribution of the first abundance's prior

    @property
    def gaussian(self) -> bool:
        """Say whether the model is linear and Gaussian in the states, so the filter is exact."""
        linear = self.density != "ricker"
        return linear and self.initial == "lognormal" and FAMILIES[self.family].is_log_gaussian

    def noise_shapes(self, data: Arrays) -> dict[str, tuple[int, ...]]:
        times, plots, terms = data.design.shape
        shared = terms + times if "sigma_time" in dict(self.priors) else terms
        return {"shared": (shared,), "per_plot": (plots,), "states": (times, plots)}

    def __call__(self, data: Arrays) -> Draw:
        p = {
            name: parameter(name, distribution, data.priors[name], data.typical[name])
            for name, distribution in self.priors
        }
        system = self._system(p, data)
        filtered = kalman_filter(system)
        if self.gaussian:
            log_jacobian = -jnp.sum(jnp.log(data.value), where=data.seen)
            numpyro.factor("surveys", filtered.log_likelihood + log_jacobian)
            return Draw(p, system, filtered, None)
        noise = Noise(**{name: free(name, size) for name, size in self.noise_shapes(data).items()})
        path = path_from_noise(
            system,
            filtered,
            noise,
            lambda t, x: self._nonlinearity(p, x, data.near[t - 1], data.follows[t]),
        )
        first = self._initial_correction(data, path.states)
        numpyro.factor("process", path.log_density + jnp.sum(first))
        numpyro.factor("surveys", jnp.sum(self._log_surveys(p, data, path.states)))
        return Draw(p, system, filtered, path)

    def _system(self, p: Parameters, data: Arrays) -> System:
        """Build the model's linear Gaussian approximation, with Ricker's tangent at `near`."""
        times, plots, _ = data.design.shape
        slope = jnp.broadcast_to(p.get("b", 1.0), (times, plots))
        constant = data.design @ self._coefficients(p, data) + (1 - slope) * data.centre[0]
        if self.density == "ricker":
            near = jnp.roll(data.near, 1, axis=0)
            slope -= p["crowding"] * jnp.exp(near)
            constant += p["crowding"] * (data.centre[1] - jnp.exp(near) * (1 - near))
        columns = [
            constant[..., None],
            jnp.full((times, plots, 1), p.get("sigma_plot", 0.0)),
            data.design * data.coefficient_sd,
        ]
        drift = jnp.concatenate(columns, axis=-1)
        first_drift = jnp.zeros(drift.shape[-1]).at[0].set(data.initial[0])
        observed, weight = FAMILIES[self.family].gaussian_approximation(
            data.value, data.near, data.effort, p.get("sigma_observation", jnp.zeros(()))
        )
        return System(
            slope=slope * data.follows,
            drift=jnp.where(data.follows[..., None], drift, first_drift),
            time_sd=p["sigma_time"] * data.follows if "sigma_time" in p else None,
            noise_sd=jnp.where(data.follows, p["sigma_process"], data.initial[1]),
            observed=observed,
            weight=weight * data.seen,
        )

    def _coefficients(self, p: Parameters, data: Arrays) -> Array:
        """Return the prior means, with any coefficient that NUTS samples put in its place."""
        return jnp.array([p.get(f"term_{k}", mean) for k, mean in enumerate(data.coefficient_mean)])

    def _nonlinearity(self, p: Parameters, x: Array, near: Array, follows: Array) -> Array:
        """Return how far the true mean of the next state lies from the tangent."""
        if self.density != "ricker":
            return jnp.zeros_like(x)
        x = jnp.where(follows, x, near)
        return -p["crowding"] * (jnp.exp(x) - jnp.exp(near) * (1 + x - near))

    def _initial_correction(self, data: Arrays, x: Array) -> Array:
        """Return the first states' true log prior, less the Gaussian one in the system."""
        if self.initial == "lognormal":
            return jnp.zeros_like(x)
        x = jnp.where(data.first, x, data.initial[0])
        true = log_prior(self.initial, data.priors["initial"], jnp.exp(x)) + x
        return jnp.where(data.first, true - normal_log_density(x, *data.initial), 0.0)

    def _log_surveys(self, p: Parameters, data: Arrays, x: Array) -> Array:
        """Return log p(y | x) as (time, plot), with zero at gaps."""
        sigma = p.get("sigma_observation", jnp.zeros(()))
        x = jnp.where(data.seen, x, 0.0)
        return FAMILIES[self.family].log_density(data.value, x, data.effort, sigma) * data.seen

    def expand(self, data: Arrays, position: Parameters, key: Array) -> Parameters:
        """Return the parameters, effects, states and pointwise log likelihood of one draw.

        `unseen` is each state drawn without its own survey, as that likelihood has it. For a
        Gaussian model it includes the observation error.
        """
        unseen_key = predictive_key(key)
        p, system, filtered, path = substitute(self, data=position)(data)
        if path is None:
            shapes = self.noise_shapes(data).values()
            noise = Noise(*map(jax.random.normal, jax.random.split(key, 3), shapes))
            path = path_from_noise(system, filtered, noise)
            log_likelihood = leave_one_out(system, filtered) - jnp.log(data.value)
            mean, sd = leave_one_out_moments(system, filtered)
            unseen = mean + sd * jax.random.normal(unseen_key, mean.shape)
        else:
            log_likelihood, unseen = jax.lax.cond(
                data.pointwise,
                lambda: self._integrate_each_state(p, data, system, path, unseen_key),
                lambda: (jnp.zeros_like(data.near), jnp.zeros_like(data.near)),
            )
        terms = data.design.shape[-1]
        return {name: value for name, value in p.items() if not name.startswith("term_")} | {
            "growth": self._coefficients(p, data) + data.coefficient_sd * path.shared[:terms],
            "plot_effect": p.get("sigma_plot", 0.0) * path.per_plot,
            "time_effect": p.get("sigma_time", 0.0) * path.shared[terms + 1 :],
            "state": path.states.T.astype(jnp.float32),
            "log_likelihood": log_likelihood.T.astype(jnp.float32),
            "unseen": unseen.T.astype(jnp.float32),
        }

    def _integrate_each_state(
        self, p: Parameters, data: Arrays, system: System, path: Path, key: Array
    ) -> tuple[Array, Array]:
        """Integrate each survey's own state out of its likelihood, by quadrature.

        The results, both (time, plot), are the log of the integral over x of
        p(y | x) p(x | the states either side, parameters), and a draw of x from the second factor.
        """
        uniforms = jax.random.uniform(key, (2, *data.near.shape))
        drift = total_drift(system, path.per_plot, path.shared)
        near = data.near

        def later(values: Array) -> Array:
            return jnp.roll(values, -1, axis=0)

        slope = later(system.slope)
        has_next = later(data.follows)

        def next_mean(x: Array) -> Array:
            return slope * x + later(drift) + self._nonlinearity(p, x, near, has_next)

        mean = jnp.roll(next_mean(path.states), 1, axis=0)
        sd = system.noise_sd

        def log_conditional(x: Array) -> Array:
            onward = normal_log_density(later(path.states), next_mean(x), later(sd))
            incoming = normal_log_density(x, mean, sd) + self._initial_correction(data, x)
            return incoming + onward * has_next

        def log_joint(x: Array) -> Array:
            return log_conditional(x) + self._log_surveys(p, data, x)

        if self.density == "ricker":
            # The next state can be reached from either side of the Ricker curve's hump.
            hump = -jnp.log(p["crowding"])
            depth = jnp.where(
                has_next, next_mean(hump * jnp.ones_like(near)) - later(path.states), 0.0
            )
            depth = 1 + jnp.maximum(depth, 0.0)
            peaks = hump - depth + jnp.exp(-depth), hump + jnp.log(depth + jnp.log(depth))
            split = Split(hump, jnp.minimum(jnp.sqrt(later(sd)), 1.0) / 4, *peaks)
            joint, total = (
                log_integral_of_two_peaks(f, path.states, mean, sd, split)
                for f in (log_joint, log_conditional)
            )
            unseen = draw(sides(log_conditional, path.states, split), mean, sd, uniforms)
            return joint - total * has_next, unseen
        # With linear dynamics the conditional is this Gaussian, bar a first state's own prior.
        precision = 1 / sd**2 + (slope / later(sd)) ** 2
        pull = slope * (later(path.states) - next_mean(mean)) / later(sd) ** 2
        centre, conditional_sd = mean + pull / precision, precision**-0.5
        if self.initial == "lognormal":
            total = log_conditional(centre) - normal_log_density(centre, centre, conditional_sd)
            unseen = centre + conditional_sd * jax.random.normal(key, centre.shape)
        else:
            total = log_integral(log_conditional, path.states, centre, conditional_sd) * has_next
            unseen = draw([(log_conditional, path.states)], centre, conditional_sd, uniforms)
        return log_integral(log_joint, path.states, centre, conditional_sd) - total, unseen
