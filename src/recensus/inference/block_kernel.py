"""One iteration of the block sampler, as a NumPyro kernel.

It suits a model that has a few parameters, and noise that is nearly N(0, 1) given them. It
alternates two moves, each of which leaves the model's own posterior invariant:

1. The parameters, with the noise held: Metropolis, with no gradient. Two proposals are drawn
   afresh from a mixture, and one is a local step that keeps the same mixture invariant.
2. The noise, with the parameters held: split Hamiltonian Monte Carlo (Shahbaba et al. 2014). The
   N(0, 1) part is an exact rotation, and only the rest of the density gives kicks.

The model may mark what depends on the parameters alone as the deterministic site `held`, which
move 2 then does not compute again. Its deterministic site `kept` is the record of a draw.

A model may also have latent sites, which both moves hold. Its method `redrawn` is a third move.
"""

import math
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.nn import logsumexp, softmax
from numpyro.infer.mcmc import MCMCKernel
from numpyro.infer.util import log_density

from recensus.inference.coordinates import Coordinates
from recensus.inference.proposals import DEGREES, Mixture

MOVES = 3  # of the parameters in each iteration, of which the second is local

type Sites = tuple[tuple[str, tuple[int, ...]], ...]  # names with their shapes


class Structure(NamedTuple):
    """A kernel is compiled for each model, and the shapes of its three kinds of site."""

    model: Any
    parameters: Sites
    noise: Sites
    latent: Sites = ()


class Tuning(NamedTuple):
    coordinates: Coordinates
    proposal: Mixture
    reach: Any  # the most of the local move: 0 stays at the present value, and 1 forgets it
    moves: Any  # of the parameters; with none, and no steps, an iteration only evaluates
    step_size: Any  # the angle of each rotation of the noise
    steps: Any

    def padded(self, width: int) -> "Tuning":
        """Suit a model that has so many places for parameters, of which the spare ones stay."""
        return self._replace(
            coordinates=self.coordinates.padded(width), proposal=self.proposal.padded(width)
        )


class Point(NamedTuple):
    """A position, with all that the model gives there."""

    coordinates: Array  # of the parameters
    noise: Array
    latent: Array
    log_density: Array
    held: Any
    kept: Any


class State(NamedTuple):
    point: Point
    evaluated: Array  # whether `point` holds more than a position
    acceptance: Array  # (3,): the probabilities of a fresh, the local and the noise move
    stays: Array  # (2,): iterations since the parameters, and the noise, last changed
    energy: Array
    rng_key: Array

    @property
    def z(self) -> Any:
        return self.point.kept


def _named(sites: Sites, joined: Array) -> dict[str, Array]:
    values, start = {}, 0
    for name, shape in sites:
        values[name] = joined[start : start + math.prod(shape)].reshape(shape)
        start += math.prod(shape)
    return values


def flat(sites: Sites, values: Any, xp: ModuleType) -> Any:
    """Lay the values of these sites end to end."""
    return xp.concatenate([xp.zeros(0), *(xp.ravel(values[name]) for name, _ in sites)])


def _metropolis(log_ratio: Array, uniform: Array) -> tuple[Array, Array]:
    """Return the verdict and its probability. A ratio that is NaN is refused."""
    probability = jnp.where(jnp.isnan(log_ratio), 0.0, jnp.exp(jnp.minimum(log_ratio, 0.0)))
    return uniform < probability, probability


def _propose(
    mixture: Mixture, at: Array, local: Array, reach: Array, uniform: Array, normals: Array
) -> tuple[Array, Array]:
    """Return new coordinates, and the log of the mixture's density at the old over the new.

    A t distribution is a normal with a random scale. The local move draws a component and a
    scale given the present point, and then takes an autoregressive step within that normal.
    """
    size = len(at)
    densities, white = mixture.components(at, jnp)
    shares = softmax(jnp.where(local, densities, mixture.log_weights))
    k = jnp.sum(jnp.cumsum(shares)[:-1] < uniform)
    step, extra, squares = normals[:size], normals[size : 2 * size], normals[2 * size :] ** 2
    chi_square = jnp.sum(squares) + local * jnp.sum(extra**2, where=jnp.arange(size) < mixture.size)
    scale = jnp.sqrt((DEGREES + local * jnp.sum(white[k] ** 2)) / chi_square)
    reach = jnp.where(local, reach, 1.0)
    moved = jnp.sqrt(1 - reach**2) * white[k] + reach * scale * step
    proposed = mixture.centres[k] + jnp.sum(mixture.roots[k] * moved, axis=-1)
    return proposed, logsumexp(densities) - logsumexp(mixture.components(proposed, jnp)[0])


class BlockKernel(MCMCKernel):  # type: ignore[misc]
    """The kernel at a fixed tuning, which `inference/block.py` finds in warm-up."""

    def __init__(self, structure: Structure, tuning: Tuning) -> None:
        self.structure, self.tuning = structure, tuning

    @property
    def sample_field(self) -> str:
        return "z"

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any
    ) -> State:
        """Start at the values of the model's unconstrained sites."""
        sites, *others = (flat(part, init_params, jnp) for part in self.structure[1:])
        position = self.tuning.coordinates.of(sites, jnp), *others
        return self.state_at(position, jnp.zeros(2), rng_key, model_args)

    def state_at(self, position: Any, stays: Array, key: Array, arguments: Any) -> State:
        """Return a state that the first iteration evaluates, so that the filter compiles once."""
        shapes = jax.eval_shape(self._evaluate, arguments, *position)
        results = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes[len(position) :])
        point = Point(*position, *results)
        return State(point, jnp.array(False), jnp.zeros(3), stays, jnp.zeros(()), key)

    def _sites(self, coordinates: Array, *others: Array) -> tuple[dict[str, Any], Array]:
        sites, log_jacobian = self.tuning.coordinates.to_sites(coordinates, jnp)
        parts = map(_named, self.structure[1:], (sites, *others))
        return {name: x for part in parts for name, x in part.items()}, log_jacobian

    def _evaluate(
        self, arguments: Any, coordinates: Array, noise: Array, latent: Array, held: Any = None
    ) -> Point:
        values, log_jacobian = self._sites(coordinates, noise, latent)
        if held is not None:
            values["held"] = held
        density, trace = log_density(self.structure.model, arguments, {}, values)
        held = trace["held"]["value"] if "held" in trace else None
        kept = trace["kept"]["value"] if "kept" in trace else values
        return Point(coordinates, noise, latent, density + log_jacobian, held, kept)

    def sample(self, state: State, model_args: Any, model_kwargs: Any) -> State:
        key, fresh = jax.random.split(state.rng_key)
        per_move = 3 + 2 * len(state.point.coordinates) + DEGREES
        count = MOVES * per_move + 2 + len(state.point.noise)
        # One call makes every random number, since each call adds much to the compiling.
        uniforms = jax.random.uniform(fresh, (count,), minval=2.0**-53)
        normals = math.sqrt(2) * lax.erf_inv(2 * uniforms - 1)
        end = MOVES * per_move
        by_move = (numbers[:end].reshape(MOVES, per_move) for numbers in (uniforms, normals))
        state = state._replace(stays=state.stays + 1, rng_key=key)
        state = self._move_parameters(state, model_args, *by_move)
        if not len(state.point.noise):
            return state._replace(stays=state.stays.at[1].set(0), energy=-state.point.log_density)
        state = self._move_noise(state, model_args, uniforms[end : end + 2], normals[end + 2 :])
        return self._move_latent(state, model_args) if self.structure.latent else state

    def _move_latent(self, state: State, arguments: Any) -> State:
        (key, fresh), old = jax.random.split(state.rng_key), state.point
        sites = self._sites(old.coordinates, old.noise, old.latent)[0] | {"held": old.held}
        sites = self.structure.model.redrawn(*arguments, sites, fresh)
        noise, latent = (flat(part, sites, jnp) for part in self.structure[2:])
        new = self._evaluate(arguments, old.coordinates, noise, latent, sites["held"])
        moves = (self.tuning.moves > 0) & jnp.isfinite(new.log_density)
        return state._replace(point=jax.tree.map(partial(jnp.where, moves), new, old), rng_key=key)

    def _move_parameters(
        self, state: State, arguments: Any, uniforms: Array, normals: Array
    ) -> State:
        tuning = self.tuning

        def move(j: Array, state: State) -> State:
            """Move -1 stays where it is, and only evaluates the model."""
            old = state.point
            proposed, log_ratio = _propose(
                tuning.proposal,
                old.coordinates,
                j == 1,
                # Short steps get a chain out of a tail that the mixture underrates.
                tuning.reach * (0.1 + 0.9 * uniforms[j, 2]),
                uniforms[j, 0],
                normals[j, 3:],
            )
            proposed = jnp.where(j < 0, old.coordinates, proposed)
            new = self._evaluate(arguments, proposed, old.noise, old.latent)
            log_ratio += new.log_density - old.log_density
            accept, probability = _metropolis(log_ratio, uniforms[j, 1])
            return state._replace(
                point=jax.tree.map(partial(jnp.where, accept | (j < 0)), new, old),
                acceptance=jnp.where(jnp.arange(3) == j % 2, probability, state.acceptance),
                stays=jnp.where((jnp.arange(2) == 0) & accept & (j >= 0), 0, state.stays),
            )

        first = jnp.where(state.evaluated, 0, -1)
        moved: State = lax.fori_loop(first, tuning.moves, move, state)
        return moved._replace(evaluated=jnp.array(True))

    def _move_noise(self, state: State, arguments: Any, uniforms: Array, velocity: Array) -> State:
        old = state.point
        # Varying the step avoids periodic paths, and gets a chain out of a stiff corner.
        step = self.tuning.step_size * (0.6 + 0.7 * uniforms[0])
        cos, sin = jnp.cos(step / 2), jnp.sin(step / 2)

        def rotate(noise: Array, speed: Array) -> tuple[Array, Array]:
            return cos * noise + sin * speed, cos * speed - sin * noise

        def log_density_at(noise: dict[str, Array]) -> Any:
            sites = self._sites(old.coordinates, old.noise, old.latent)[0] | noise
            return log_density(self.structure.model, arguments, {}, sites | {"held": old.held})[0]

        def leap(_: Array, phase: tuple[Array, Array]) -> tuple[Array, Array]:
            noise, speed = rotate(*phase)
            # A gradient by the flat noise would pad each site's part, which is far slower.
            slopes = jax.grad(log_density_at)(_named(self.structure.noise, noise))
            kick = flat(self.structure.noise, slopes, jnp) + noise
            return rotate(noise, speed + step * kick)

        noise, speed = lax.fori_loop(0, self.tuning.steps, leap, (old.noise, velocity))
        new = self._evaluate(arguments, old.coordinates, noise, old.latent, old.held)
        before = jnp.sum(velocity**2) / 2 - old.log_density
        after = jnp.sum(speed**2) / 2 - new.log_density
        accept, probability = _metropolis(before - after, uniforms[1])
        point = jax.tree.map(
            partial(jnp.where, accept), new._replace(held=None), old._replace(held=None)
        )
        return state._replace(
            point=point._replace(held=old.held),
            acceptance=state.acceptance.at[2].set(probability),
            stays=state.stays.at[1].multiply(~accept),
            energy=jnp.where(accept, after, before),
        )
