"""A small, untidy block experiment, and every term of its growth model written out with SciPy.

The data are simulated. Five plots and seven quarters are padded to six and eight. Plot 2 starts
late, plot 4 stops early, and plot 1 misses a survey.
"""

import numpy as np
import pandas as pd
from scipy import special, stats

from recensus.config.priors import Prior
from recensus.models.families import MIN_DISPERSION
from support.studies import GROWTH, HOST, model, surveys_of

SHAPE = PLOTS, TIMES = 5, 7
PLOT, TIME = np.indices(SHAPE)
BLOCKS = np.array(list("AABBC"))
BURNT = PLOT % 2
RAIN = (3 * PLOT + TIME**2) % 4 + 1.0
BY_BEN = (PLOT + TIME // 2) % 2
TEAMS = np.array(["red", "blue"])[(PLOT // 2 + TIME) % 2]
MONTHS = np.array([f"{2000 + t // 4}-{3 * (t % 4) + 1:02}" for t in range(TIMES + 4)])
STARTS = np.array([0, 2, 0, 0, 0])
ACTIVE = STARTS[:, None] <= TIME
SEEN = ACTIVE & ~((PLOT == 3) & (TIME > 4)) & ~((PLOT == 0) & (TIME == 3))
FITTED = ACTIVE & (np.array([6, 6, 6, 4, 6])[:, None] > TIME)
EVERY_TERM = {
    "growth": "~ treatment + s(rain) + (1 | block) + (1 | block:time)",
    "observation": "~ observer + (1 | team)",
    "time_effect": True,
    "survey_effect": True,
}


def table(family):
    rng = np.random.default_rng(0)
    x = rng.normal(1, 0.5, (PLOTS, 1)) + rng.normal(0, 0.4, SHAPE).cumsum(axis=1) + 0.4 * BY_BEN
    effort = 1 + (PLOT + TIME) % 2 * (family != "cover")
    noisy = x + rng.normal(0, 0.3, SHAPE)
    value = {
        "poisson": rng.poisson(effort * np.exp(x - 1)),
        "lognormal": effort * np.exp(noisy),
        "delta_gamma": effort * np.exp(noisy) * (rng.random(SHAPE) < 0.8),
        "cover": np.round(100 * special.expit(1.5 * noisy - 5.5)),
    }[family]
    columns = {
        "plot": PLOT + 1,
        "year": MONTHS[TIME],
        "treatment": np.where(BURNT, "Burnt", "Control"),
        "block": BLOCKS[PLOT],
        "observer": np.where(BY_BEN, "Ben", "Ann"),
        "team": TEAMS,
        "rain": RAIN,
        "count": np.where(SEEN, value, np.nan),
    }
    if family != "cover":
        columns["effort"] = effort
    return pd.DataFrame({"species": "host"} | {k: v.ravel() for k, v in columns.items()})


def surveys(rows, family=""):
    keys = {"measure": "percent_cover"} if family == "cover" else {}
    attributes = ["treatment", "block", "observer", "team"]
    return surveys_of(
        rows, plot_attributes=attributes, covariates=["rain"], step="3 months", **keys
    )


def prepared(family, **keys):
    return GROWTH.prepare(model(family=family, **keys), surveys(table(family), family), HOST)


def scipy_prior(text):
    prior = Prior.model_validate(text)
    return {
        "normal": stats.norm,
        "student_t": stats.t,
        "uniform": lambda low, high: stats.uniform(low, high - low),
        "half_normal": lambda sd: stats.halfnorm(0, sd),
        "half_cauchy": lambda scale: stats.halfcauchy(0, scale),
        "exponential": lambda rate: stats.expon(0, 1 / rate),
        "gamma": lambda shape, rate: stats.gamma(shape, 0, 1 / rate),
        "lognormal": lambda mean, sd: stats.lognorm(sd, 0, np.exp(mean)),
    }[prior.distribution](*prior.arguments)


def log_survey(data, p, y, effort, seen):
    """log p(y | what the survey sees), for the family of the prepared data."""
    sigma, mean = p.get("sigma_observation"), effort * np.exp(seen)
    match data.attrs["family"]:
        case "poisson":
            return stats.poisson.logpmf(y, mean)
        case "negative_binomial":
            return stats.nbinom.logpmf(y, sigma**-2, 1 / (1 + mean * sigma**2))
        case "lognormal":
            return stats.lognorm.logpdf(y, sigma, scale=mean)
        case "delta_gamma":
            shape, found = 1 / (sigma**2 + MIN_DISPERSION), -np.expm1(-mean / p["clump"])
            positive = np.log(found) + stats.gamma.logpdf(y, shape, scale=mean / found / shape)
            return np.where(y == 0, -mean / p["clump"], positive)
    least = data.attrs["family_options"]["least"]
    share = np.maximum(y, least) / 100
    exact = stats.norm.logpdf(special.logit(share), seen, sigma) - np.log(100 * share * (1 - share))
    return np.where(y == 0, stats.norm.logcdf(special.logit(share), seen, sigma), exact)


class Textbook:
    """The model at one draw `p`, whose keys are labels such as `block_effect[A]`.

    Only the priors and the spline's curves come from the prepared data. An absent term is zero.
    """

    def __init__(self, data, p):
        self.data, self.p = data, p
        terms = {"Intercept": 1 + 0 * RAIN, "treatment[Burnt]": BURNT, "s(rain)[linear]": RAIN}
        for term in set(data["term"].values) - set(terms):
            terms[term] = data["design"].sel(term=term).values
        slopes = sum(p.get(f"growth[{term}]", 0) * x for term, x in terms.items())
        self.average_growth = slopes[FITTED].mean()
        blocks = BLOCKS[PLOT]
        self.drift = slopes + self.effect("plot", PLOT + 1) + self.effect("block", blocks)
        self.drift += self.effect("block_time", blocks + ", " + MONTHS[TIME])
        arms = np.where(BURNT, "Burnt", "Control")
        self.drift += self.effect("arm_time", arms + ", " + MONTHS[TIME])
        self.drift += self.effect("time", data["time"].values[TIME])
        self.offset = p.get("observation[observer[Ben]]", 0) * BY_BEN
        self.offset = self.offset + self.effect("team", TEAMS) + self.effect("survey", MONTHS[TIME])
        self.first = p.get("initial[Intercept]", 0) + self.effect("initial_block", BLOCKS)
        self.first += p.get("initial[treatment[Burnt]]", 0) * BURNT[:, 0]

    def effect(self, name, labels):
        values = [self.p.get(f"{name}_effect[{label}]", 0.0) for label in labels.ravel()]
        return np.reshape(values, labels.shape)

    def carried(self, x):
        return self.p.get("b", 1) * x - self.p.get("crowding", 0) * np.exp(x)

    def log_prior(self):
        """The log density of the parameters and effects."""
        p, attrs = dict(self.p), self.data.attrs
        if attrs["centred"]:
            typical = attrs["typical_state"]
            p["growth[Intercept]"] = self.average_growth + self.carried(typical) - typical
        total = 0.0
        for name, value in p.items():
            if name in attrs["priors"]:
                total += scipy_prior(attrs["priors"][name]).logpdf(value)
            elif not name.startswith("state["):
                total += stats.norm.logpdf(value, 0, self.sd_of(name))
        return total

    def sd_of(self, name):
        return self.p["sigma_s_rain" if "s(rain)" in name else f"sigma_{name.split('_effect')[0]}"]

    def log_states(self, x):
        """The log density of states (..., plot, time)."""
        first = x[..., np.arange(PLOTS), STARTS]
        if "initial" in self.data.attrs["priors"]:
            total = scipy_prior(self.data.attrs["priors"]["initial"]).logpdf(np.exp(first)) + first
        else:
            total = stats.norm.logpdf(first, self.first, self.p["sigma_initial"])
        errors = (x[..., 1:] - (self.carried(x) + self.drift)[..., :-1])[..., ACTIVE[:, :-1]]
        law = stats.t(4) if self.data.attrs["process_error"] == "student_t" else stats.norm
        sigma = self.p["sigma_process"]
        return total.sum(axis=-1) + (law.logpdf(errors / sigma) - np.log(sigma)).sum(axis=-1)

    def log_surveys(self, x, cells=SEEN):
        y, effort = (self.data[name].values[cells] for name in ("value", "effort"))
        return log_survey(self.data, self.p, y, effort, x + self.offset[cells])
