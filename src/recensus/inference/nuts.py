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
from numpyro.infer.util import log_density

from recensus.models.interface import Draws, Program

START_TRIES = 10
BLOCK = 100  # draws expanded per call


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


@partial(jax.jit, static_argnames=("model", "warmup", "room"))
def _chain(
    model: Callable[[Any], Any],
    warmup: int,
    room: int,
    arrays: Any,
    start: Draws,
    seed: Array,
    run: tuple[Array, Array, Array],
) -> tuple[dict[str, Array], dict[str, Array], Array]:
    """Positions and statistics (room, ...), and whether the density was finite at the start."""
    draws, target_accept, thin = run
    flat, unravel = ravel_pytree(start)

    @jax.jit  # NUTS calls this in two places; traced once
    def potential(z: Array) -> Array:
        return -jnp.asarray(log_density(model, (arrays,), {}, unravel(z))[0])

    initialise, step = hmc(potential, algo="NUTS")
    state = initialise(flat, warmup, 0.1, target_accept_prob=target_accept, rng_key=_key(seed))
    finite = jnp.isfinite(state.potential_energy) & jnp.isfinite(state.z_grad).all()

    def iterate(i: Array, carry: tuple[Any, Array, Array]) -> tuple[Any, Array, Array]:
        state, positions, stats = carry
        state = step(state)
        slot = jnp.maximum(i - warmup, 0) // thin
        # Divergences count even in the iterations that thinning drops.
        diverged = (stats[slot, 0] + state.diverging) * (i >= warmup)
        row = [diverged, state.energy, -state.potential_energy, state.accept_prob]
        row += [state.num_steps, state.adapt_state.step_size]
        return state, positions.at[slot].set(state.z), stats.at[slot].set(jnp.array(row))

    names = "divergences", "energy", "lp", "acceptance_rate", "n_steps", "step_size"
    empty = state, jnp.zeros((room, flat.size)), jnp.zeros((room, len(names)))
    _, positions, stats = lax.fori_loop(0, finite * (warmup + draws * thin), iterate, empty)
    return jax.vmap(unravel)(positions), dict(zip(names, stats.T, strict=True)), finite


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
        for _ in range(START_TRIES):
            positions, stats, finite = _chain(
                program.model,
                run.warmup,
                run.draws,
                program.arrays,
                program.start(rng),
                rng.integers(2**31),
                (keep, run.target_accept, run.thin),
            )
            if finite:
                break
        else:
            raise ArithmeticError(
                f"the posterior density is zero at all {START_TRIES} starting points tried; "
                "check that the priors allow these data"
            )
        positions, stats = jax.tree.map(lambda x: np.asarray(x)[:keep], (positions, stats))
        chains.append((expand(program, positions, rng), stats))
    draws, stats = jax.tree.map(lambda *parts: np.stack(parts), *chains)
    return draws, stats
