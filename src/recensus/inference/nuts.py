"""NumPyro's NUTS as one compiled program per model structure and data shape.

The data, target acceptance, number of draws and thinning are all arguments, so pilots,
retries and other species of the same shape compile nothing new.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo, log_density

from recensus.models.interface import Draws, Program

START_TRIES = 10
BLOCK = 100  # draws expanded per call
ENDLESS = 1e300
# Gradients per call. XLA's CPU kernels hold on to their scratch memory until a call returns.
STRETCH = 500
STATS = "divergences", "energy", "lp", "acceptance_rate", "n_steps", "step_size"


class Run(NamedTuple):
    """One attempt: `thin` iterations are made for every draw kept."""

    chains: int
    warmup: int
    draws: int
    target_accept: float
    thin: int = 1


def _key(seed: Array) -> Array:
    # NUTS draws at every step, and JAX's default generator is slow on a CPU.
    return jax.random.key(seed, impl="philox4x32")


class Chain(NamedTuple):
    iteration: Array
    state: Any  # NumPyro's
    positions: Array  # (room, coordinate)
    stats: Array  # (room, statistic)

    @property
    def finite(self) -> Array:
        return (self.state.potential_energy < ENDLESS) & jnp.isfinite(self.state.z_grad).all()


def _nuts(potential: Any, flat: Array, warmup: int, accept: Any, seed: Any) -> tuple[Any, Any]:
    """The state at a start whose density is not yet known, and the step."""
    initialise, step = hmc(potential, algo="NUTS")
    unknown = ParamInfo(flat, jnp.full((), ENDLESS, flat.dtype), jnp.zeros_like(flat))
    return initialise(unknown, warmup, 0.1, target_accept_prob=accept, rng_key=_key(seed)), step


@partial(jax.jit, static_argnames=("warmup", "room"))
def _begin(warmup: int, room: int, start: Draws, seed: Array) -> Chain:
    """Evaluating the start would compile the model a second time. So iteration -1 is a step with
    no velocity from an endless height, which NUTS accepts at once if the density is finite.
    """
    flat = ravel_pytree(start)[0]
    state = _nuts(jnp.sum, flat, warmup, 0.8, seed)[0]
    state = state._replace(adapt_state=state.adapt_state._replace(inverse_mass_matrix=0 * flat))
    chain = Chain(state.i - 1, state, jnp.zeros((room, flat.size)), jnp.zeros((room, len(STATS))))
    return jax.tree.map(lambda x: x.astype(x.dtype) if x.weak_type else x, chain)


@partial(jax.jit, static_argnames=("model", "warmup"), donate_argnames="chain")
def _advance(
    model: Callable[[Any], Any], warmup: int, arrays: Any, like: Draws, chain: Chain, run: Any
) -> tuple[Chain, Array, Array]:
    """The chain a stretch further on, whether it has further to go, and whether it is finite."""
    draws, target_accept, thin = run
    flat, unravel = ravel_pytree(like)

    def potential(z: Array) -> Array:
        return -jnp.asarray(log_density(model, (arrays,), {}, unravel(z))[0])

    first, step = _nuts(potential, flat, warmup, target_accept, 0)

    def unfinished(chain: Chain) -> Array:
        return (chain.iteration < 0) | (chain.finite & (chain.iteration < warmup + draws * thin))

    def iterate(carry: tuple[Chain, Array]) -> tuple[Chain, Array]:
        (i, state, positions, stats), steps = carry
        state = step(state)
        tuning = jax.tree.map(partial(lax.select, i < 0), first.adapt_state, state.adapt_state)
        state, slot = (
            state._replace(i=i + 1, adapt_state=tuning),
            jnp.maximum(i - warmup, 0) // thin,
        )
        # Divergences count even in the iterations that thinning drops.
        diverged = (stats[slot, 0] + state.diverging) * (i >= warmup)
        row = [diverged, state.energy, -state.potential_energy, state.accept_prob]
        row += [state.num_steps, state.adapt_state.step_size]
        kept = positions.at[slot].set(state.z), stats.at[slot].set(jnp.array(row))
        return Chain(i + 1, state, *kept), steps + state.num_steps

    begin = chain, 0 * chain.iteration
    chain = lax.while_loop(lambda c: unfinished(c[0]) & (c[1] < STRETCH), iterate, begin)[0]
    return chain, unfinished(chain), chain.finite


def _chain(program: Program, run: Run, keep: int, rng: np.random.Generator) -> tuple[Draws, Draws]:
    """Positions and statistics (keep, ...)."""
    arrays = jax.device_put(program.arrays)
    for _ in range(START_TRIES):
        start, going = dict(sorted(program.start(rng).items())), True
        chain = _begin(run.warmup, run.draws, start, rng.integers(2**31))
        while going:
            settings = keep, run.target_accept, run.thin
            chain, going, finite = _advance(
                program.model, run.warmup, arrays, start, chain, settings
            )
        if finite:
            ends = np.cumsum([values.size for values in start.values()])
            parts = zip(
                start.items(),
                np.split(np.asarray(chain.positions)[:keep], ends[:-1], 1),
                strict=True,
            )
            positions = {name: part.reshape(keep, *like.shape) for (name, like), part in parts}
            return positions, dict(zip(STATS, np.asarray(chain.stats)[:keep].T, strict=True))
    raise ArithmeticError(
        f"the posterior density is zero at all {START_TRIES} starting points tried; "
        "check that the priors allow these data"
    )


@partial(jax.jit, static_argnames="expand")
def _expand_block(expand: Callable[..., Any], arrays: Any, positions: Any, seed: Array) -> Any:
    keys = jax.random.split(_key(seed), BLOCK)
    return lax.map(lambda draw: expand(arrays, *draw), (positions, keys))


def expand(program: Program, positions: Draws, rng: np.random.Generator) -> Draws:
    """All that the program keeps of each position, (draw, ...)."""
    count, blocks = len(next(iter(positions.values()))), []
    for first in range(0, count, BLOCK):
        chosen = np.arange(first, first + BLOCK) % count
        block = {name: values[chosen] for name, values in positions.items()}
        blocks.append(_expand_block(program.expand, program.arrays, block, rng.integers(2**31)))
    return {name: np.concatenate([block[name] for block in blocks])[:count] for name in blocks[0]}


def sample(
    program: Program, run: Run, rng: np.random.Generator, keep: int | None = None
) -> tuple[Draws, Draws]:
    """Expanded draws and sampler statistics, (chain, draw, ...). `keep` stops chains early."""
    keep = min(keep or run.draws, run.draws)
    chains = []
    for _ in range(run.chains):
        positions, stats = _chain(program, run, keep, rng)
        chains.append((expand(program, positions, rng), stats))
    draws, stats = jax.tree.map(lambda *parts: np.stack(parts), *chains)
    return draws, stats
