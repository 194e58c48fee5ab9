import jax.numpy as jnp
import numpyro.distributions as dist
from numpyro import deterministic, sample
from numpyro.contrib.control_flow import scan


def grow(start, steps, p):
    def step(x, _):
        growth = p["r"] * (1 - (jnp.exp(x) / p["K"]) ** p["theta"])
        x = sample("later", dist.Normal(x + growth, p["sigma"]))
        return x, x

    return scan(step, start, None, length=steps)[1].T


def model(value, effort, seen):
    """Log abundance grew by r (1 - (N / K)^theta) plus normal error, and counts were Poisson."""
    typical = jnp.log(jnp.nanmean(value / effort))
    p = {
        "r": sample("r", dist.HalfNormal(1)),
        "K": sample("K", dist.LogNormal(typical, 1)),
        "theta": sample("theta", dist.LogNormal(0, 0.5)),
        "sigma": sample("sigma", dist.HalfNormal(1)),
    }
    first = sample("first", dist.Normal(typical, 2).expand([len(value)]))
    later = grow(first, value.shape[1] - 1, p)
    state = deterministic("state", jnp.column_stack([first, later]))
    sample("count", dist.Poisson(effort * jnp.exp(state)).mask(seen), obs=value)


def forecast(draw, effort):
    future = grow(draw["state"][:, -1], effort.shape[1], draw)
    return dist.Poisson(effort * jnp.exp(future))
