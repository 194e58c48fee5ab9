"""What the samplers share: the size of a run, random keys, threads, and expanding draws."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax

from recensus.runtime import devices
from recensus.runtime.compile_cache import compiled

START_TRIES = 10
BLOCK = 100  # draws expanded per call

type Draws = dict[str, np.ndarray]


class Run(NamedTuple):
    """One attempt: `thin` iterations are made for every draw kept."""

    chains: int
    warmup: int
    draws: int
    target_accept: float
    thin: int = 1


def random_key(seed: Any) -> Array:
    # Samplers draw at every step, and JAX's default generator is slow on a CPU.
    return jax.random.key(seed, impl="philox4x32")


def map_in_threads[T, R](function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    if devices.threads() == 1:
        return list(map(function, items))
    with ThreadPoolExecutor(devices.threads()) as pool:
        return list(pool.map(function, items))


@compiled(static=1)
def _expand_block(expand: Callable[..., Any], arrays: Any, positions: Any, seed: Array) -> Any:
    keys = jax.random.split(random_key(seed), BLOCK)
    return lax.map(lambda draw: expand(arrays, *draw), (positions, keys))


def seeds_to_expand(draws: int, rng: np.random.Generator) -> list[Any]:
    """Draw the seeds that `expanded` needs for so many positions."""
    return [rng.integers(2**31) for _ in range(0, draws, BLOCK)]


def expanded(expand: Callable[..., Any], arrays: Any, positions: Draws, seeds: list[Any]) -> Draws:
    """Apply a function of (arrays, one position, random key) to positions (draw, ...)."""
    count = len(next(iter(positions.values())))
    arrays = jax.device_put(arrays)
    blocks = []
    for k, seed in enumerate(seeds):
        chosen = np.arange(k * BLOCK, (k + 1) * BLOCK) % count
        block = {name: values[chosen] for name, values in positions.items()}
        blocks.append(_expand_block(expand, arrays, block, seed))
    return {name: np.concatenate([block[name] for block in blocks])[:count] for name in blocks[0]}
