"""The posterior of the effects in `kalman.py`, by least squares on the filter's residuals.

The residuals (1 + time, plot, column) are linear in (1, z, g). The time effects u have no columns
there, since each enters the filter's backward sweep at its own time and then only decays.

There are two exact forms. With n time effects, `Joint` costs plots x n^2 + n^3, and `Sequential`
costs n x plots^2 + plots^3. So the cost is linear in whichever is the larger.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

FEW_TIME_EFFECTS = 64  # `Joint` is quicker for so many, or for twice as many as there are plots


class Passage(NamedTuple):
    """How the time effects pass through the sweep, whose carry is f.

    f[t] = decay[t] f[t+1] + enters[t] . u[t], and the residuals gain f[0] and each -sin[t] f[t+1].
    """

    enters: Array  # (time, group, plot)
    decay: Array  # (time, plot)
    sin: Array


class Joint(NamedTuple):
    """The posterior of the shared effects s = (g, u), and of the plot effects z given them.

    root' s ~ N(centre, I)        z ~ N(per_plot . (1, s), per_plot_sd^2)
    """

    centre: Array
    root: Array
    per_plot: Array
    per_plot_sd: Array

    @classmethod
    def of(cls, residuals: Array, passage: Passage | None) -> "Joint":
        gram, with_plot = _products(residuals)
        if passage is not None:
            cross, cross_plot, among = _time_products(passage, residuals)
            gram = jnp.block([[gram, cross.T], [cross, among]])
            with_plot = jnp.concatenate([with_plot, cross_plot.T], axis=1)
        precision = 1 + with_plot[:, 1]
        per_plot = -with_plot / precision[:, None]
        gram += with_plot.T @ per_plot
        root = _root(gram[2:, 2:])
        centre = solve_triangular(root, -gram[2:, 0], lower=True)
        return cls(centre, root, jnp.delete(per_plot, 1, axis=1), lax.rsqrt(precision))

    @property
    def log_volume(self) -> Array:
        """This is half the log determinant of the covariance."""
        return jnp.sum(jnp.log(self.per_plot_sd)) - jnp.sum(jnp.log(jnp.diag(self.root)))

    def _plot_means(self, shared: Array) -> Array:
        return self.per_plot[:, 0] + self.per_plot[:, 1:] @ shared

    def from_noise(self, shared: Array, per_plot: Array) -> tuple[Array, Array]:
        """Turn white noise into a draw of s and z."""
        shared = solve_triangular(self.root, self.centre + shared, lower=True, trans=1)
        return shared, self._plot_means(shared) + self.per_plot_sd * per_plot

    def to_noise(self, shared: Array, per_plot: Array) -> tuple[Array, Array]:
        """Invert `from_noise`."""
        own = (per_plot - self._plot_means(shared)) / self.per_plot_sd
        return shared @ self.root - self.centre, own


class Sequential(NamedTuple):
    """The posterior of the lasting effects c = (g, z), and of each time effect given later ones.

    root' c ~ N(centre, I)        u / sd + on_carry . f + on_lasting . (1, c) ~ N(0, 1)

    Here f is the sweep's carry just before u enters. All but the first two fields have a row for
    each time effect.
    """

    centre: Array
    root: Array
    enters: Array
    decay: Array
    sd: Array
    on_carry: Array
    on_lasting: Array

    @classmethod
    def of(cls, residuals: Array, passage: Passage) -> "Sequential":
        """Go forwards, with the past's sum of squares as a quadratic in (f, 1, c)."""
        _, groups, plots = passage.enters.shape
        eye = jnp.eye(plots)

        def by_lasting(residual: Array) -> Array:
            return jnp.hstack([residual[:, :1], residual[:, 2:], eye * residual[:, 1]])

        def eliminate(past: Array, enters: Array) -> tuple[Array, tuple[Array, Array]]:
            row = enters @ past
            sd = lax.rsqrt(1 + row[:plots] @ enters)
            row *= sd
            return past - row[:plots, None] * row, (sd, row)

        def step(past: Array, now: Sequence[Array]) -> tuple[Array, tuple[Array, Array]]:
            enters, decay, sin, residual = now
            past, rows = lax.scan(eliminate, past, enters)
            decays = decay[:, None] * jnp.append(decay, jnp.ones(past.shape[1] - plots))
            added = jnp.hstack([eye * sin, -by_lasting(residual)])
            return decays * past + sin[:, None] * added, rows

        start = jnp.hstack([eye, by_lasting(residuals[0])])
        inputs: Sequence[Array] = *passage, residuals[1:]
        sd, rows = lax.scan(step, start, inputs)[1]
        on_carry, on_lasting = jnp.split(rows.reshape(sd.size, -1), [plots], axis=1)
        gram, with_plot = _products(residuals)
        gram = jnp.delete(jnp.delete(gram, 1, axis=0), 1, axis=1)
        gram = jnp.vstack(
            [jnp.hstack([gram, jnp.delete(with_plot, 1, axis=1).T]), by_lasting(with_plot)]
        )
        gram -= on_lasting.T @ on_lasting
        root = _root(gram[1:, 1:])
        decay = jnp.where(jnp.arange(groups)[:, None] == groups - 1, passage.decay[:, None], 1.0)
        enters, decay = (x.reshape(-1, plots) for x in (passage.enters, decay))
        centre = solve_triangular(root, -gram[1:, 0], lower=True)
        return cls(centre, root, enters, decay, sd.ravel(), on_carry, on_lasting)

    @property
    def log_volume(self) -> Array:
        return jnp.sum(jnp.log(self.sd)) - jnp.sum(jnp.log(jnp.diag(self.root)))

    def _pulls(self, given: Array, feedback: Array) -> Array:
        """Return each on_carry . f, where u = given + feedback * on_carry . f."""

        def step(carry: Array, now: Sequence[Array]) -> tuple[Array, Array]:
            enters, decay, on_carry, given, feedback = now
            carry *= decay
            pull = on_carry @ carry
            return carry + enters * (given + feedback * pull), pull

        inputs: Sequence[Array] = self.enters, self.decay, self.on_carry, given, feedback
        return lax.scan(step, jnp.zeros_like(self.enters[0]), inputs, reverse=True)[1]

    def from_noise(self, shared: Array, per_plot: Array) -> tuple[Array, Array]:
        count = len(shared) - len(self.sd)
        white = jnp.append(shared[:count], per_plot)
        lasting = solve_triangular(self.root, self.centre + white, lower=True, trans=1)
        alone = self.sd * (shared[count:] - self.on_lasting @ jnp.append(1.0, lasting))
        by_time = alone - self.sd * self._pulls(alone, -self.sd)
        return jnp.append(lasting[:count], by_time), lasting[count:]

    def to_noise(self, shared: Array, per_plot: Array) -> tuple[Array, Array]:
        count = len(shared) - len(self.sd)
        lasting, by_time = jnp.append(shared[:count], per_plot), shared[count:]
        white = lasting @ self.root - self.centre
        pulls = self._pulls(by_time, 0 * self.sd) + self.on_lasting @ jnp.append(1.0, lasting)
        return jnp.append(white[:count], by_time / self.sd + pulls), white[count:]


def effects_of(residuals: Array, passage: Passage | None) -> Joint | Sequential:
    """Return the posterior in the form that costs less."""
    if passage is not None:
        times, groups, plots = passage.enters.shape
        if times * groups > max(FEW_TIME_EFFECTS, 2 * plots):
            return Sequential.of(residuals, passage)
    return Joint.of(residuals, passage)


def _products(residuals: Array) -> tuple[Array, Array]:
    """Return the columns' inner products, and those (plot, column) with each plot's own effect."""
    gram = jnp.einsum("tpa,tpb->ab", residuals, residuals)
    return gram, jnp.sum(residuals[..., 1:2] * residuals, axis=0)


def _root(gram: Array) -> Array:
    """Return the Cholesky factor of the precision, of which only the lower triangle is read."""
    return lax.linalg.cholesky(jnp.eye(len(gram)) + gram, symmetrize_input=False)


def _time_products(passage: Passage, residuals: Array) -> tuple[Array, Array, Array]:
    """Return inner products of the time effects' residual columns, without forming the columns.

    The products are with the other columns, with each plot's own, and among themselves. Of the
    last, only the lower triangle is filled.
    """
    times, groups, plots = passage.enters.shape
    count = times * groups

    def step(
        past: tuple[Array, Array, Array], now: Sequence[Array]
    ) -> tuple[tuple[Array, Array, Array], tuple[Array, Array]]:
        other, square, earlier = past
        t, enters, decay, sin, residual = now
        earlier = lax.dynamic_update_slice_in_dim(earlier, (enters * square).T, t * groups, axis=1)
        onward = decay[:, None] * other - sin[:, None] * residual
        products = other, enters @ earlier
        return (onward, decay**2 * square + sin**2, decay[:, None] * earlier), products

    start = residuals[0], jnp.ones(plots), jnp.zeros((plots, count))
    inputs: Sequence[Array] = jnp.arange(times), *passage, residuals[1:]
    other, among = lax.scan(step, start, inputs)[1]
    with_plot = passage.enters * other[:, None, :, 1]
    cross, with_plot, among = (
        x.reshape(count, -1) for x in (passage.enters @ other, with_plot, among)
    )
    return cross, with_plot, among
