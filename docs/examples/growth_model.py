import jax.numpy as jnp
from numpyro import sample
from numpyro.distributions import HalfNormal, NegativeBinomial2, Normal


def growth_model(count, burnt, typical, first, c, d):
    """`count` has a row for each plot and a column for each survey. `burnt` is 0 or 1 by plot."""
    plots, surveys = count.shape

    # Priors. Unlike in JAGS, Normal takes a standard deviation.
    mean_growth = sample("mean_growth", Normal(0, c))  # of the average plot, at typical abundance
    burning = sample("burning", Normal(0, c))
    b = sample("b", Normal(0.5, 0.5))
    intercept = mean_growth - burning * burnt.mean() - (b - 1) * typical
    initial = sample("initial", Normal(first, d))
    initial_burnt = sample("initial_burnt", Normal(0, d))
    sigma_initial = sample("sigma_initial", HalfNormal(d))
    sigma_plot = sample("sigma_plot", HalfNormal(c / 2))
    sigma_time = sample("sigma_time", HalfNormal(c))
    sigma_arm_time = sample("sigma_arm_time", HalfNormal(c))
    sigma_process = sample("sigma_process", HalfNormal(c))
    sigma_observation = sample("sigma_observation", HalfNormal(c))

    # Random effects of each plot, each interval, and each arm in each interval.
    e = sample("e", Normal(0, sigma_plot).expand([plots]))
    u = sample("u", Normal(0, sigma_time).expand([surveys - 1]))
    a = sample("a", Normal(0, sigma_arm_time).expand([2, surveys - 1]))

    # The process. x[t] holds the log abundance of every plot at survey t.
    x = [sample("x0", Normal(initial + initial_burnt * burnt, sigma_initial))]
    for t in range(surveys - 1):
        growth = intercept + burning * burnt + e + u[t] + a[burnt, t] + (b - 1) * x[t]
        x.append(sample(f"x{t + 1}", Normal(x[t] + growth, sigma_process)))

    # The observations.
    size = 1 / (sigma_observation**2 + 1e-6)
    for t in range(surveys):
        sample(f"count{t}", NegativeBinomial2(jnp.exp(x[t]), size), obs=count[:, t])
