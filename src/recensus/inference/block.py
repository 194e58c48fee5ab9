"""Tune and run the block sampler, as one compiled program per model structure and shape.

Chains start apart and never exchange positions. They share their tuning, which is learnt from all
of them in windows of warm-up and is fixed while draws are kept. Given it they are independent.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from recensus.errors import FitFailed
from recensus.inference.block_kernel import MOVES, BlockKernel, Sites, State, Tuning
from recensus.inference.coordinates import Coordinates
from recensus.inference.proposals import Mixture
from recensus.models.base import Blocked, Draws
from recensus.runtime import devices
from recensus.runtime.chains import START_TRIES, map_in_threads, random_key
from recensus.runtime.compile_cache import compiled

CAPACITY = 125  # draws kept per call
ITERATIONS_PER_CALL = 500  # XLA's CPU kernels hold on to their scratch memory until a call returns
WINDOWS = (0.04, 0.04, 0.06, 0.08, 0.11, 0.16, 0.2, 0.25, 0.06)  # shares of the warm-up
START_TRIALS = 30  # starting points, whose spread is the first proposal
NEWTON_STEPS = 8
PATH_LENGTH = 1.7  # a quarter turn makes Gaussian noise independent of its last value
MAX_STEPS = 24
LOCAL_ACCEPTANCE = 0.4
MIN_POLAR_DRAWS = 100  # distinct ones


class Stretch(NamedTuple):
    """Successive draws of every chain. All arrays start with the axes (chain, draw)."""

    kept: Draws
    sites: np.ndarray  # of the parameters
    acceptance: np.ndarray  # of the three moves
    stays: np.ndarray  # the longest since the draw before, of the parameters and of the noise
    energy: np.ndarray
    log_density: np.ndarray

    def then(self, later: "Stretch") -> "Stretch":
        return _joined([self, later], axis=1)

    def halved(self) -> "Stretch":
        """Keep every second draw, and the last. The stays of the others still count."""
        first = (self.stays.shape[1] - 1) % 2
        stays = np.maximum(self.stays, np.roll(self.stays, 1, axis=1))
        return jax.tree.map(lambda x: x[:, first::2], self._replace(stays=stays))


type Position = tuple[Any, Any, Any]  # the coordinates of the parameters, the noise, the stays
type Structure = tuple[Callable[[Any], Any], Sites, Sites]


@compiled(static=1)
def _advance(
    structure: Structure, arrays: Any, tuning: Tuning, length: Array, at: Position, seed: Array
) -> tuple[Position, Stretch]:
    """Run one chain for `length`, which is a number of draws and the iterations for each."""
    kernel = BlockKernel(*structure, tuning)
    count, thin = length

    def record(state: State, stays: Array) -> Any:
        point = state.point
        return Stretch._make(
            [
                point.kept,
                point.coordinates,
                state.acceptance,
                stays,
                state.energy,
                point.log_density,
            ]
        )

    def iterate(i: Array, carry: tuple[State, Array, Stretch]) -> tuple[State, Array, Stretch]:
        state, longest, rows = carry
        state = kernel.sample(state, (arrays,), {})
        longest = jnp.maximum(state.stays, longest * (i % thin > 0))
        write = partial(lax.dynamic_update_index_in_dim, index=i // thin, axis=0)
        return state, longest, jax.tree.map(write, rows, record(state, longest))

    state = kernel.state_at(*at, random_key(seed), (arrays,))
    empty = jax.tree.map(
        lambda x: jnp.zeros((CAPACITY, *x.shape), x.dtype), record(state, state.stays)
    )
    state, _, rows = lax.fori_loop(0, count * thin, iterate, (state, state.stays, empty))
    return (state.point.coordinates, state.point.noise, state.stays), rows


@compiled(static=1)
def _advance_lanes(
    structure: Structure, arrays: Any, tuning: Tuning, length: Array, at: Position, seeds: Array
) -> Any:
    """Run every chain at once. Each iteration costs all of them the same, so none waits."""
    return jax.vmap(partial(_advance.function, structure, arrays, tuning, length))(at, seeds)


@dataclass
class Chains:
    """Chains in progress, with their tuning."""

    program: Blocked
    tuning: Tuning
    positions: list[Position]
    rng: np.random.Generator
    target_accept: float  # of the noise move
    longest_step: float = 0.4  # that would meet it
    _executable: Any = None

    @classmethod
    def start(
        cls, program: Blocked, count: int, target_accept: float, rng: np.random.Generator
    ) -> "Chains":
        """Start chains at dispersed points, at each of which the density is finite."""
        positions = [_starting_point(program, rng) for _ in range(count)]
        trials = np.array([_starting_point(program, rng)[0] for _ in range(START_TRIALS)])
        tuning = Tuning(
            Coordinates.plain(program.positive), Mixture.fitted(trials), 0.7, MOVES, 0.4, 4
        )
        chains = cls(program, tuning, positions, rng, target_accept)
        chains._find_mode(trials.mean(axis=0))
        for k in range(count):
            chains._make_finite(k)
        return chains

    def _evaluate(self, coordinates: np.ndarray, noise: np.ndarray) -> Stretch:
        still = self.tuning._replace(moves=0, steps=0)
        copies = len(self.positions) if devices.vectorised() else 1
        return self._run(still, [(coordinates, noise, np.zeros(2))] * copies, 1, 1)[1]

    def _find_mode(self, coordinates: np.ndarray) -> None:
        """Move the Gaussian approximation to the most probable states, by Newton's method."""
        no_noise = np.zeros_like(self.positions[0][1])
        for _ in range(NEWTON_STEPS if len(no_noise) else 0):
            moved = self.program.towards(self._evaluate(coordinates, no_noise).kept)
            if moved is self.program:
                return
            self.program = moved

    def _make_finite(self, k: int) -> None:
        for _ in range(START_TRIES):
            if np.isfinite(self._evaluate(*self.positions[k][:2]).log_density).all():
                return
            coordinates, noise, stays = _starting_point(self.program, self.rng)
            self.positions[k] = coordinates, 0 * noise, stays
        raise FitFailed("no_start")

    def _run(
        self, tuning: Tuning, positions: list[Position], draws: int, thin: int
    ) -> tuple[list[Position], Stretch]:
        per_call = int(np.clip(ITERATIONS_PER_CALL // thin, 1, CAPACITY))
        counts = [min(per_call, draws - done) for done in range(0, draws, per_call)]
        seeds = self.rng.integers(2**31, size=(len(counts), len(positions)))
        shared = self.program.arrays, jax.tree.map(np.asarray, tuning)
        # A lane is a chain, or else all the chains together.
        advance, lanes = _advance, list(zip(positions, seeds.T, strict=True))
        if devices.vectorised():
            advance, lanes = _advance_lanes, [(_stacked(positions), seeds)]
        if self._executable is None:
            structure = self.program.model, self.program.parameters, self.program.noise
            at, own_seeds = lanes[0]
            self._executable = advance.program(
                structure, *shared, np.ones(2, int), at, own_seeds[0]
            )
        if len(counts) > 1:
            shared = jax.device_put(shared)

        def run(lane: tuple[Position, np.ndarray]) -> tuple[Any, Stretch]:
            """Return the last positions and the draws, both with a first axis of chains."""
            at, parts = lane[0], []
            for count, seed in zip(counts, lane[1], strict=True):
                at, rows = self._executable(*shared, np.array([count, thin]), at, seed)
                parts.append(_by_chain(rows, count))
            return _by_chain(at), _joined(parts, axis=1)

        ends, stretch = _joined(map_in_threads(run, lanes), axis=0)
        return list(zip(*ends, strict=True)), stretch

    def draw(self, draws: int, thin: int = 1) -> Stretch:
        """Advance every chain, and keep one draw in every `thin` iterations."""
        self.positions, stretch = self._run(self.tuning, self.positions, draws, thin)
        # The compiled program records coordinates, which mean nothing without their tuning.
        return stretch._replace(sites=self.tuning.coordinates.to_sites(stretch.sites, np)[0])

    def warm_up(self, iterations: int) -> None:
        """Tune in windows, each time from the later of the draws so far.

        The last window only lets the chains settle, since a new approximation moves their states.
        """
        history: list[np.ndarray] = []
        for k, share in enumerate(WINDOWS):
            stretch = self.draw(max(round(share * iterations), 2))
            history.append(stretch.sites)
            if k < len(WINDOWS) - 1:
                self.retune(stretch, np.concatenate(history[(k + 1) // 2 :], axis=1))

    def _best_coordinates(self, sites: np.ndarray) -> Coordinates:
        """Choose plain or polar coordinates, by which makes the draws more like a Gaussian."""
        plain = Coordinates.plain(self.program.positive)
        if not self.program.trade_off or len(np.unique(sites[:, 0])) < MIN_POLAR_DRAWS:
            return plain

        def entropy(coordinates: Coordinates) -> float:
            """Return that of the nearest Gaussian, on the scale of the sites."""
            draws = coordinates.of(sites, np)
            log_jacobian = coordinates.to_sites(draws, np)[1]
            return float(np.linalg.slogdet(np.cov(draws.T))[1] / 2 + log_jacobian.mean())

        return min(plain, plain.polar(self.program.trade_off, sites), key=entropy)

    def retune(self, stretch: Stretch, sites: np.ndarray) -> None:
        """Fit the approximation and step sizes to a stretch, and the proposal to `sites`."""
        before = self.tuning.coordinates
        rows = np.concatenate(list(sites))
        coordinates = self._best_coordinates(rows)
        _, local, of_noise = stretch.acceptance.mean(axis=(0, 1))
        reach = self.tuning.reach * np.exp(2.5 * (local - LOCAL_ACCEPTANCE))
        step = self.longest_step * np.exp(2.5 * (of_noise - self.target_accept))
        self.longest_step = float(np.clip(step, PATH_LENGTH / MAX_STEPS, PATH_LENGTH))
        steps = math.ceil(PATH_LENGTH / self.longest_step)
        self.tuning = self.tuning._replace(
            coordinates=coordinates,
            proposal=Mixture.fitted(coordinates.of(rows, np)),
            reach=float(np.clip(reach, 0.05, 1.0)),
            step_size=PATH_LENGTH / steps,
            steps=steps,
        )
        self.program = self.program.retuned(stretch.kept)
        for k, (at, noise, stays) in enumerate(self.positions):
            # A new approximation can leave a chain's states far out, where no step is accepted.
            is_stuck = stays[1] >= min(stretch.stays.shape[1], 20)
            moved = coordinates.of(before.to_sites(at, np)[0], np)
            self.positions[k] = moved, noise * (not is_stuck), 0 * stays


def _by_chain(outputs: Any, count: int | None = None) -> Any:
    """Give a lane's outputs a first axis of chains, and keep the first `count` draws."""
    chains = slice(None) if devices.vectorised() else None
    return jax.tree.map(lambda x: np.asarray(x)[chains][:, :count], outputs)


def _joined[T](parts: list[T], axis: int) -> T:
    return (
        parts[0]
        if len(parts) == 1
        else jax.tree.map(lambda *each: np.concatenate(each, axis), *parts)
    )


def _stacked(parts: list[Any]) -> Any:
    return jax.tree.map(lambda *each: np.stack(each), *parts)


def _starting_point(program: Blocked, rng: np.random.Generator) -> Position:
    start = program.start(rng)
    sites, noise = (
        np.concatenate([np.zeros(0), *(np.ravel(start[name]) for name, _ in part)])
        for part in (program.parameters, program.noise)
    )
    return Coordinates.plain(program.positive).of(sites, np), noise, np.zeros(2)
