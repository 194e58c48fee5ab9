"""Tune and run the block sampler, as one compiled program per model structure and shape.

Chains start apart and never exchange positions. They share their tuning, which is learnt from all
of them in windows of warm-up and is fixed while draws are kept. Given it they are independent.
"""

import math
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from recensus.errors import FitFailed
from recensus.inference.block_kernel import MOVES, BlockKernel, State, Structure, Tuning, flat
from recensus.inference.coordinates import Coordinates
from recensus.inference.proposals import Mixture
from recensus.models.base import Blocked, Draws
from recensus.runtime import batching, devices
from recensus.runtime.chains import START_TRIES, map_in_threads, random_key
from recensus.runtime.compile_cache import compiled, shapes_of
from recensus.runtime.padding import padded

CAPACITY = 125  # draws kept per call
ITERATIONS_PER_CALL = 500  # XLA's CPU kernels hold on to their scratch memory until a call returns
WINDOWS = (0.04, 0.04, 0.06, 0.08, 0.11, 0.16, 0.2, 0.25, 0.06)  # shares of the warm-up
START_TRIALS = 30  # starting points, whose spread is the first proposal
NEWTON_STEPS = 8
PATH_LENGTH = 1.7  # a quarter turn makes Gaussian noise independent of its last value
MAX_STEPS = 24
LOCAL_ACCEPTANCE = 0.4
MIN_POLAR_DRAWS = 100  # distinct ones
LANE_VALUES = 2**18  # of the noise in all the lanes of a vectorised program


class Stretch(NamedTuple):
    """Successive draws of every chain. All arrays start with the axes (chain, draw)."""

    kept: Draws
    sites: np.ndarray  # of the parameters
    acceptance: np.ndarray  # of the three moves
    stays: np.ndarray  # the longest since the draw before, of the parameters and of the noise
    energy: np.ndarray
    log_density: np.ndarray

    def then(self, later: "Stretch") -> "Stretch":
        return _joined([self, later])

    def halved(self) -> "Stretch":
        """Keep every second draw, and the last. The stays of the others still count."""
        first = (self.stays.shape[1] - 1) % 2
        stays = np.maximum(self.stays, np.roll(self.stays, 1, axis=1))
        return jax.tree.map(lambda x: x[:, first::2], self._replace(stays=stays))


class Position(NamedTuple):
    coordinates: Any  # of the parameters
    noise: Any
    latent: Any
    stays: Any


class Call(NamedTuple):
    """This is all that one chain needs to advance, so its draws do not depend on where it runs."""

    arrays: Any
    tuning: Tuning
    at: Position
    seed: Any


@compiled(static=1)
def _advance(structure: Structure, length: Array, call: Call) -> tuple[Position, Stretch]:
    """Run one chain for `length`, which is a number of draws and the iterations for each."""
    arrays, tuning, at, seed = call
    kernel = BlockKernel(structure, tuning)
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

    state = kernel.state_at(at[:3], at.stays, random_key(seed), (arrays,))
    empty = jax.tree.map(
        lambda x: jnp.zeros((CAPACITY, *x.shape), x.dtype), record(state, state.stays)
    )
    state, _, rows = lax.fori_loop(0, count * thin, iterate, (state, state.stays, empty))
    return Position._make([*state.point[:3], state.stays]), rows


@compiled(static=1)
def _advance_lanes(structure: Structure, length: Array, calls: Call) -> Any:
    """Run many chains at once. They share their length, so each writes its draws in place."""
    return jax.vmap(partial(_advance.function, structure, length))(calls)


def _in_lanes(structure: Structure, length: tuple[int, int], calls: list[Call]) -> list[Any]:
    """Run chains of one shape, of any fits, as the lanes of a vectorised program.

    The number of lanes depends on the shape alone, so a chain meets the same arithmetic whichever
    others run beside it. Spare lanes repeat the first.
    """
    width = devices.lanes(LANE_VALUES // max(calls[0].at.noise.size, 1))
    found = []
    for first in range(0, len(calls), width):
        lanes = calls[first : first + width]
        order = np.arange(width) * (np.arange(width) < len(lanes))
        stacked = jax.tree.map(lambda *each, order=order: np.stack(each)[order], *lanes)
        outputs = jax.device_get(_advance_lanes(structure, np.array(length), stacked))
        found += [jax.tree.map(itemgetter(k), outputs) for k in range(len(lanes))]
    return found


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
        chains._make_finite()
        return chains

    def _evaluate(self, positions: list[Position]) -> Stretch:
        return self._run(self.tuning._replace(moves=0, steps=0), positions, 1, 1)[1]

    def _find_mode(self, coordinates: np.ndarray) -> None:
        """Move the Gaussian approximation to the most probable states, by Newton's method."""
        at = Position(coordinates, *map(np.zeros_like, self.positions[0][1:]))
        for _ in range(NEWTON_STEPS if len(at.noise) else 0):
            moved = self.program.towards(self._evaluate([at]).kept)
            if moved is self.program:
                return
            self.program = moved

    def _make_finite(self) -> None:
        for _ in range(START_TRIES):
            is_finite = np.isfinite(self._evaluate(self.positions).log_density[:, 0])
            if is_finite.all():
                return
            for k in np.flatnonzero(~is_finite):
                at = _starting_point(self.program, self.rng)
                self.positions[k] = at._replace(noise=0 * at.noise)
        raise FitFailed("no_start")

    @property
    def structure(self) -> Structure:
        program = self.program
        return Structure(program.model, program.parameters, program.noise, program.latent)

    def calls(self, tuning: Tuning, positions: list[Position]) -> list[Call]:
        """Give each chain a new seed, and pad its parameters to the model's places."""
        width = sum(math.prod(shape) for _, shape in self.program.parameters)
        shared = self.program.arrays, jax.tree.map(np.asarray, tuning.padded(width))
        wide = (at._replace(coordinates=padded(at.coordinates, (width,))) for at in positions)
        return [Call(*shared, at, self.rng.integers(2**31)) for at in wide]

    def _advanced(self, length: tuple[int, int], calls: list[Call]) -> list[Any]:
        structure = self.structure
        if devices.vectorised():
            leaves, tree = jax.tree.flatten(shapes_of(calls[0]))
            key = structure, length, tree, tuple(leaves)
            run = partial(_in_lanes, structure, length)
            return batching.together(key, calls, run, math.prod(length))
        if self._executable is None:
            self._executable = _advance.program(structure, np.array(length), calls[0])
        return map_in_threads(partial(self._executable, np.array(length)), calls)

    def _run(
        self, tuning: Tuning, positions: list[Position], draws: int, thin: int
    ) -> tuple[list[Position], Stretch]:
        used, parts = len(self.program.positive), []
        per_call = int(np.clip(ITERATIONS_PER_CALL // thin, 1, CAPACITY))
        for done in range(0, draws, per_call):
            count = min(per_call, draws - done)
            outputs = self._advanced((count, thin), self.calls(tuning, positions))
            ends, rows = zip(*jax.tree.map(np.asarray, outputs), strict=True)
            positions = [at._replace(coordinates=at.coordinates[:used]) for at in ends]
            parts.append(_first_draws(rows, count))
        stretch = _joined(parts)
        return positions, stretch._replace(sites=stretch.sites[..., :used])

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
        for k, (at, noise, latent, stays) in enumerate(self.positions):
            # A new approximation can leave a chain's states far out, where no step is accepted.
            is_stuck = stays[1] >= min(stretch.stays.shape[1], 20)
            moved = coordinates.of(before.to_sites(at, np)[0], np)
            self.positions[k] = Position(moved, noise * (not is_stuck), latent, 0 * stays)


def _first_draws(chains: tuple[Stretch, ...], count: int) -> Stretch:
    stacked: Stretch = jax.tree.map(lambda *each: np.stack([x[:count] for x in each]), *chains)
    return stacked


def _joined(parts: list[Stretch]) -> Stretch:
    joined: Stretch = jax.tree.map(lambda *each: np.concatenate(each, axis=1), *parts)
    return joined


def _starting_point(program: Blocked, rng: np.random.Generator) -> Position:
    start = program.start(rng)
    sites, noise, latent = (
        flat(part, start, np) for part in (program.parameters, program.noise, program.latent)
    )
    coordinates = Coordinates.plain(program.positive).of(sites[: len(program.positive)], np)
    return Position(coordinates, noise, latent, np.zeros(2))
