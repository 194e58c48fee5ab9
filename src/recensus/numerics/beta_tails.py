"""The beta distribution function gives the tails of binomial, negative binomial and Poisson counts.

JAX's own has no derivative in its parameters, and underflows where a sampler may still wander.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import sigmoid

# These are the nodes and weights of a double exponential rule over the positive numbers.
SPACING = 0.2
STEPS = np.arange(-2.5, 3.8, SPACING)
NODES = np.exp(STEPS - np.exp(-STEPS))
WEIGHTS = SPACING * NODES * (1 + np.exp(-STEPS))
FAR = 100.0  # Beyond this distance the log density is a straight line.


def log_beta_cdf(logit: Array, a: Array, b: Array, log_density: Array) -> Array:
    """Return log P(T < logit), where T is the logit of a Beta(a, b) variate.

    `log_density` is that of T at `logit`. The density is log-concave, and is integrated from there
    away from its mode, relative to its height there.
    """
    below = logit < jnp.log(a / b)
    # Where the share is near 1 it has lost its digits, so the mirror image is used.
    mirrored = logit > 0
    share, power = sigmoid(jnp.where(mirrored, -logit, logit)), jnp.where(mirrored, b, a)
    slope, curvature = power - (a + b) * share, (a + b) * share * (1 - share)
    scale = lax.stop_gradient(1 / (jnp.abs(slope) + jnp.sqrt(curvature)))
    shape = (-1,) + (1,) * scale.ndim
    step = jnp.where(below == mirrored, scale, -scale) * NODES.reshape(shape)
    near = jnp.minimum(step, FAR)
    fall = (a + b) * (jnp.log1p(share * jnp.expm1(near)) + (step - near)) - power * step
    area = scale * jnp.sum(WEIGHTS.reshape(shape) * jnp.exp(-fall), axis=0)
    log_tail = log_density + jnp.log(area)
    return jnp.where(below, log_tail, jnp.log1p(-jnp.exp(jnp.where(below, -1.0, log_tail))))
