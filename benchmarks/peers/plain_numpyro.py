"""The models as NumPyro is usually written: `python plain_numpyro.py MODEL JOB.json DRAWS.csv`."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro import sample
from numpyro.infer import MCMC, NUTS, init_to_value

numpyro.set_host_device_count(4)
numpyro.enable_x64()


def growth(d: SimpleNamespace) -> None:
    beta, names = sample("beta", dist.Normal(0, d.beta_sd)), ("process", "observation", "plot")
    process, observation, plot = (
        sample(f"sigma_{name}", dist.HalfNormal(d.scales[k]) if d.counts else dist.Uniform(0, 500))
        for k, name in enumerate(names)
    )
    b, shared = 1.0, jnp.zeros(d.times - 1)
    if d.counts:
        b = sample("b", dist.Normal(0.5, 0.5))
        shared = sample("sigma_time", dist.HalfNormal(d.scales[3])) * sample(
            "u", dist.Normal(shared)
        )
    first = dist.LogNormal(*d.initial) if d.counts else dist.Uniform(0, 10_000)
    first = jnp.log(sample("first", first.expand([d.plots])))
    own = beta[0] + beta[1] * d.arm + plot * sample("e", dist.Normal().expand([d.plots]))
    drift = (1 - b) * d.typical + own[:, None] + shared
    later = sample("later", dist.Normal().expand(drift.shape).mask(not d.centred))
    if d.centred:
        x = jnp.c_[first, later]
        numpyro.factor("process", dist.Normal(b * x[:, :-1] + drift, process).log_prob(later).sum())
    else:
        steps = (drift + process * later).T
        x = jnp.c_[first, jax.lax.scan(lambda x, step: (b * x + step,) * 2, first, steps)[1].T]
    mean = d.effort * jnp.exp(x)
    sample(
        "y",
        dist.NegativeBinomial2(mean, observation**-2)
        if d.counts
        else dist.Normal(mean, observation),
        obs=d.y,
    )


def seals(d: SimpleNamespace) -> None:
    drift, process = (
        sample("drift", dist.Normal(0, d.drift_sd)),
        sample("sigma_process", dist.HalfNormal(d.process_sd)),
    )
    observation = sample("sigma_observation", dist.HalfNormal(d.scales))
    shift = jnp.append(0, sample("shift", dist.Normal(0, d.offset_sd).expand([d.plots - 1])))
    first = sample("log_first", dist.Normal(*d.initial))
    later = sample("later", dist.Normal().expand([d.times - 1]).mask(not d.centred))
    x = (
        jnp.append(first, later)
        if d.centred
        else jnp.append(first, drift + process * later).cumsum()
    )
    if d.centred:
        numpyro.factor("process", dist.Normal(drift, process).log_prob(jnp.diff(x)).sum())
    sample("y", dist.Normal(x[d.time - 1] + shift[d.plot - 1], observation[d.plot - 1]), obs=d.y)


job = json.loads(Path(sys.argv[2]).read_text())
data = SimpleNamespace(
    **{k: np.array(v) if isinstance(v, list) else v for k, v in job["data"].items()}
)
start = init_to_value(
    values={name: jnp.array(value, float) for name, value in job["start"].items()}
)
kernel = NUTS(
    lambda: {"growth": growth, "seals": seals}[sys.argv[1]](data),
    target_accept_prob=0.9,
    init_strategy=start,
)
mcmc = MCMC(kernel, num_warmup=1000, num_samples=1000, num_chains=4, progress_bar=False)
mcmc.run(jax.random.key(job["seed"]))
columns = {
    f"{name}[{k + 1}]" if draws.ndim > 1 else name: column
    for name, draws in mcmc.get_samples().items()
    if name in job["keep"]
    for k, column in enumerate(np.reshape(draws, (len(draws), -1)).T)
}
np.savetxt(
    sys.argv[3],
    np.transpose(list(columns.values())),
    delimiter=",",
    header=",".join(columns),
    comments="",
)
