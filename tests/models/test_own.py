"""A project's own NumPyro model: its density, its LOO and forecasts, and the errors in its code."""

import py_compile
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from numpyro.infer.util import log_density
from scipy import stats
from support.stored import unit_of
from support.studies import HOST, ROOT, surveys_of

from recensus.config.evaluation import DEFAULT, Forecast
from recensus.config.settings import Sampler
from recensus.errors import UserError
from recensus.evaluation.comparison import compare
from recensus.evaluation.criteria import log_mean_exp
from recensus.evaluation.cross_validation import leave_one_out
from recensus.inference.fit import fit_data
from recensus.models.base import Fold
from recensus.models.own import OwnModel
from recensus.models.own.code import read_code
from recensus.models.own.functions import Functions
from recensus.models.own.scope import recording
from recensus.models.own.settings import OwnSettings
from recensus.models.own.sites import Sites
from recensus.reporting.results import Results
from recensus.reporting.sections.fits.figures import traces
from recensus.reporting.sections.forecasts import closing_methods
from recensus.store.files import write_text

KIND = OwnModel()
THETA = (ROOT / "docs/examples/own/workflow/theta_logistic.py").read_text()
IMPORTS = "import numpy as np, numpyro, numpyro.distributions as dist\nfrom numpyro import sample\n"
COUNTS = np.array([[4, 7, np.nan, 5], [2, 0, 3, 6], [9, 8, 4, np.nan]])
RAIN = np.array([0.5, -1.0, 2.0, 1.5])
SURVEYS = surveys_of(
    pd.DataFrame(
        {
            "species": "host",
            "plot": np.repeat([1, 2, 3], 4),
            "year": np.tile(2001 + np.arange(4), 3),
        }
    ).assign(count=COUNTS.ravel(), rain=np.tile(RAIN, 3), treatment="Control"),
    covariates=["rain"],
)


@pytest.fixture(autouse=True)
def in_a_project(tmp_path, monkeypatch):
    (tmp_path / "workflow").mkdir()
    monkeypatch.chdir(tmp_path)


def prepared(code, **keys):
    Path("workflow/m.py").write_text(code)
    settings = OwnSettings(kind="m", code=read_code(Path(), "workflow/m.py"), **keys)
    return settings, KIND.prepare(settings, SURVEYS, HOST)


def test_the_theta_logistic_example_has_the_textbook_density_and_forecast():
    assert len(THETA.splitlines()) < 40
    settings, data = prepared(THETA)
    program, rng = KIND.program(data), np.random.default_rng(0)
    position = jax.device_put(program.start(rng))
    r, k, theta, sigma = (np.exp(position[name]) for name in ("r", "K", "theta", "sigma"))
    x, typical = np.c_[position["first"], position["later"].T], np.log(np.nanmean(COUNTS))
    mean = x + r * (1 - (np.exp(x) / k) ** theta)
    terms = stats.poisson.logpmf(COUNTS, np.exp(x))
    priors = stats.halfnorm.logpdf([r, sigma]).sum() + np.log(r * sigma)
    priors += stats.norm.logpdf(np.log([k, theta]), [typical, 0], [1, 0.5]).sum()
    states = stats.norm.logpdf(x[:, 0], typical, 2).sum()
    states += stats.norm.logpdf(x[:, 1:], mean[:, :-1], sigma).sum()
    found = log_density(program.model, ((),), {}, position)[0]
    assert found == pytest.approx(priors + states + np.nansum(terms))

    kept = program.expand((), position, None)
    fit = program.results({name: np.stack([[x] * 2000] * 2) for name, x in kept.items()})
    assert_allclose(fit["log_likelihood"]["value"][0, 0], terms[~np.isnan(COUNTS)], rtol=1e-5)
    assert fit["posterior"]["first"].dims == ("chain", "draw", "plot")
    future = KIND.prepare_forecast(settings, SURVEYS, HOST, Forecast(horizon=2))
    drawn = KIND.forecast(fit | {"constant_data": data}, future, rng)
    ahead = np.log(drawn["expected"].values[..., 0])
    assert_allclose(ahead.mean(axis=(0, 1)), mean[:, -1], atol=4 * sigma / np.sqrt(4000))
    assert_allclose(ahead.std(axis=(0, 1)), sigma, rtol=0.05)
    assert_allclose(drawn["latest"][0, 0], np.exp(x[:, -1]), rtol=1e-5)

    # Its LOO takes the states as given: no refit, winner or weight, and no rank beside others.
    terms = fit["log_likelihood"]["value"]
    terms.values[:] += rng.normal(0, 0.1, terms.shape)
    fit["posterior"] = fit["posterior"] + xr.DataArray(
        rng.random((2, 2000)), dims=("chain", "draw")
    )
    loo = leave_one_out(KIND, fit, 10, Sampler(), rng)
    integrated = loo.copy().assign_attrs(conditional=False, observations="others")
    root = xr.Dataset(attrs={"status": "ok", "criteria": {}})
    loos = {"a": loo, "b": loo.assign(elpd=loo["elpd"] - 5), "c": integrated}
    ranking = compare({name: {"/": root, "loo": each} for name, each in loos.items()})
    assert (ranking.attrs["winner"], ranking.attrs["conditional"]) == (None, ["a", "b"])
    assert ranking.attrs["verdicts"][0]["code"] == "conditional_winner"
    assert ranking["group"].values.tolist() == [1, 1, 2]
    assert ranking["weight"].isnull().all()
    assert "likelihood_of" in fit["observed_data"].attrs


LINEAR = """
def model(value, seen, covariates):
    a = sample("a", dist.Normal(0, 10))
    b = sample("b", dist.Normal(0, 10).expand([covariates.shape[2]]))
    numpyro.deterministic("constant", 1.0)
    sample("y", dist.Normal(a + covariates @ b, 3).mask(seen), obs=value)

def forecast(draw, covariates):
    return dist.Normal(draw["a"] + covariates @ draw["b"], 3)
"""


def test_a_conjugate_model_has_its_exact_posterior_loo_and_scenario():
    settings, data = prepared(IMPORTS + LINEAR, covariates="~ rain")
    rng, seen = np.random.default_rng(0), ~np.isnan(COUNTS.ravel())
    fit = fit_data(KIND, data, Sampler(), rng)
    # Rain acts on the step after it fell, and so not on the first survey.
    design, y = np.c_[np.ones(12), np.tile([0, *RAIN[:-1]], 3)][seen], COUNTS.ravel()[seen]
    covariance = np.linalg.inv(design.T @ design / 9 + np.eye(2) / 100)
    mean, summary = covariance @ design.T @ y / 9, fit["summary"].to_dataframe()
    assert (fit["/"].attrs["status"], list(summary.index)) == ("ok", ["a", "b[rain]"])
    assert_allclose(summary["mean"], mean, atol=0.1)
    assert_allclose(summary["sd"], np.sqrt(np.diag(covariance)), rtol=0.07)

    precision = np.linalg.inv(100 * design @ design.T + 9 * np.eye(len(y)))
    exact = stats.norm.logpdf(precision @ y / np.diag(precision), 0, np.diag(precision) ** -0.5)
    loo = leave_one_out(KIND, fit, 0, Sampler(), rng)
    assert "conditional" not in loo.attrs
    assert_allclose(loo["elpd"], exact, atol=0.05)
    within = stats.norm.logpdf(
        y[1], design[1] @ mean, np.sqrt(9 + design[1] @ covariance @ design[1])
    )
    scored = KIND.log_predictive(fit, fit, Fold(0, 1), rng)
    assert log_mean_exp(scored) == pytest.approx(within, abs=0.02)

    future = KIND.prepare_forecast(settings, SURVEYS, HOST, Forecast(horizon=1), {"rain": [-2]})
    assert KIND.forecast(fit, future, rng)["expected"].mean() == pytest.approx(
        mean @ [1, -2], abs=0.2
    )


def model_with(*lines):
    first = ["def model(value, seen):", "m = sample('m', dist.HalfNormal(5))"]
    return IMPORTS + "\n    ".join([*first, *lines])


@pytest.mark.parametrize(
    ("line", "has_terms", "has_states"),
    [
        ("sample('y', dist.Poisson(m), obs=value[seen])", True, False),
        ("sample('y', dist.Poisson(m).mask(seen.T), obs=value.T)", True, False),
        ("sample('y', dist.Normal(m), obs=np.log1p(value[seen]))", False, False),
        ("numpyro.deterministic('log_likelihood', m * seen)", True, False),
        ("sample('x', dist.Normal(m).expand(value.shape[:1]))", False, False),
        ("[sample(f'x{t}', dist.Normal(m)) for t in range(value.shape[1])]", False, True),
        ("sample('x', dist.Normal(m + np.zeros((3, 4)) + seen))", False, True),
    ],
)
def test_terms_and_states_are_found_in_any_layout(line, has_terms, has_states):
    sites = Sites(prepared(model_with(line))[1])
    assert (sites.has_terms, sites.has_latent_states) == (has_terms, has_states)
    if "Poisson" in line:
        terms = np.asarray(sites.terms(sites.trace_at({"m": 2.0})))[~np.isnan(COUNTS)]
        assert_allclose(terms, stats.poisson.logpmf(COUNTS[~np.isnan(COUNTS)], 2))


RATES = np.arange(1.0, 13).reshape(3, 4)
RATE = "rate = m * np.arange(1.0, 1 + value.size).reshape(value.shape)"


@pytest.mark.parametrize(
    "line",
    [
        "sample('y', dist.Poisson(rate[seen]), obs=value[seen])",
        "sample('y', dist.Poisson(rate.T[seen.T]), obs=value.T[seen.T].astype('i4'))",
        "sample('y', dist.Poisson(rate).mask(seen), obs=np.nan_to_num(value))",
        "sample('y', dist.Poisson(rate).mask(seen).to_event(2), obs=value)",
        "sample('y', dist.Poisson(rate.ravel()).mask(seen.ravel()), obs=value.ravel())",
        "[sample(f'y{k}', dist.Poisson(rate[k]).mask(seen[k]), obs=value[k]) for k in range(3)]",
        "with numpyro.handlers.mask(mask=seen): sample('y', dist.Poisson(rate), obs=value)",
    ],
)
def test_each_survey_gets_its_own_term_and_mean_however_it_is_observed(line):
    sites = Sites(prepared(model_with(RATE, line))[1])
    trace = sites.trace_at({"m": 0.5})
    assert (sites.has_terms, sites.is_autoregressive) == (True, False)
    assert_allclose(sites.terms(trace), np.nan_to_num(stats.poisson.logpmf(COUNTS, RATES / 2)))
    assert_allclose(sites.means(trace), RATES / 2)


def fit_at(code, **free):
    """Return the groups of a fit whose draws are all at one position, and its forecast."""
    settings, data = prepared(code)
    program = KIND.program(data)
    kept = program.expand((), free, None)
    fit = program.results({name: np.stack([[x] * 2] * 2) for name, x in kept.items()})
    future = KIND.prepare_forecast(settings, SURVEYS, HOST, Forecast(horizon=1))
    given = fit | {"constant_data": data}
    return fit, lambda: KIND.forecast(given, future, np.random.default_rng(0))


FLAT_FORECAST = "\ndef forecast(draw, effort): return dist.Poisson(draw['m'] * effort)"


def test_a_plot_that_missed_the_last_survey_is_forecast():
    line = "sample('y', dist.Poisson(rate[seen]), obs=value[seen])"
    drawn = fit_at(model_with(RATE, line) + FLAT_FORECAST, m=np.log(2))[1]()
    assert_allclose(drawn["latest"][0, 0], 2 * RATES[:, -1])


def test_a_model_of_transformed_values_forecasts_once_it_says_what_it_expects():
    lines = ["sample('y', dist.Normal(m), obs=np.log1p(value[seen]))"]
    with pytest.raises(UserError, match="deterministic called 'expected'"):
        fit_at(model_with(*lines) + FLAT_FORECAST, m=0.0)[1]()
    lines += [RATE, "numpyro.deterministic('expected', rate)"]
    fit, forecast = fit_at(model_with(*lines) + FLAT_FORECAST, m=0.0)
    assert_allclose(forecast()["latest"][0, 0], RATES[:, -1])
    assert "log_likelihood" not in fit


def test_the_report_lends_an_own_model_no_meaning_of_a_built_in_one():
    code = model_with("sample('b', dist.Normal())", "sample('sigma_time', dist.Normal())")
    fit = fit_at(code, m=0.0, b=0.0, sigma_time=0.0)[0]
    fit["/"] = xr.Dataset(attrs={"settings": {"kind": "mine"}, "status": "ok"})
    forecasts = {DEFAULT: {"own": xr.Dataset()}}
    unit = unit_of(HOST, {"own": fit}, xr.Dataset(), scenarios=forecasts)
    axes = traces(unit, "own").figure.axes
    assert [ax.get_title() for ax in axes] == ["m", "b", "sigma_time"]
    assert "by their own code" in next(closing_methods(Results({}, [unit], "")))


def test_a_hurdle_model_gets_no_loo_from_one_of_its_two_parts():
    code = model_with(
        "sample('any', dist.Bernoulli(logits=m), obs=value[seen] > 0)",
        "sample('y', dist.LogNormal(m), obs=value[value > 0])",
    )
    assert not {"log_likelihood", "fitted"} & set(fit_at(code, m=0.0)[0])


def test_an_autoregression_is_ranked_apart_and_forecast_from_the_last_value():
    code = model_with(
        "before, pairs = np.nan_to_num(value[:, :-1]), seen[:, 1:] & seen[:, :-1]",
        "sample('y', dist.Poisson(m + before).mask(pairs), obs=value[:, 1:])",
    )
    code += "\ndef forecast(draw, value): return dist.Poisson(draw['m'] + value[:, 1:2])"
    fit, forecast = fit_at(code, m=0.0)
    terms = stats.poisson.logpmf(COUNTS[:, 1:], 1 + COUNTS[:, :-1])
    assert_allclose(fit["log_likelihood"]["value"][0, 0], terms[~np.isnan(terms)], rtol=1e-5)
    assert fit["observed_data"].attrs["likelihood_of"] == "values given other surveys"
    drawn = forecast()
    assert_allclose(drawn["latest"][0, 0], [5, 6, 4])
    assert_allclose(drawn["expected"][0, 0, :, 0], [8, 1, 9])


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (model_with("m +"), "workflow/m.py, line 5: invalid syntax"),
        (model_with("rate"), "workflow/m.py, line 5: NameError: name 'rate' is not defined"),
        ("import absent\ndef model(): pass", "line 1: ModuleNotFoundError"),
        ("def theta(value): pass", "there is no function `model`"),
        ("def model(values): pass", "Did you mean 'value'"),
        ("def model(value): pass", "nothing is estimated"),
        (model_with("sample('y', dist.Normal(m), obs=value)"), r"Add \.mask\(seen\)"),
        (model_with("sample('y', dist.Poisson(m), obs=value)"), r"Add \.mask\(seen\)"),
        (model_with("sample('y', dist.Poisson(m), obs=np.nan_to_num(value))"), "a missed survey"),
        (model_with("sample('y', dist.Normal(m), obs=np.nan_to_num(value) ** 0.5)"), "a missed"),
        (
            model_with("sample('y', dist.Poisson(m * np.ones((10, 1))), obs=value[seen])"),
            "would count each value several times",
        ),
        (model_with("sample('n', dist.Poisson(m))"), "'n' is discrete"),
        (model_with("numpyro.param('p', 1.0)"), "'p' would never be estimated"),
        (model_with("sample('time', dist.Normal())"), "'time' cannot be stored"),
    ],
)
@pytest.mark.filterwarnings("ignore:Out-of-support")
def test_a_mistake_in_the_code_is_named(code, message):
    with pytest.raises(UserError, match=message):
        KIND.program(prepared(code)[1])


@pytest.mark.parametrize(
    "code",
    [
        "import priors\ndef model(): return priors.SCALE",
        "def model():\n    from priors import SCALE\n    return SCALE",
        "from parts.priors import SCALE\ndef model(): return SCALE",
        "import sys, os\nsys.path.insert(0, os.path.dirname(__file__) + '/parts')\n"
        "def model(): return __import__('priors').SCALE",
    ],
)
def test_each_model_gets_its_own_modules(code):
    def loaded(scale):
        write_text(Path(f"workflow/{scale}/m.py"), code)
        folder = "parts/" if "parts" in code else ""
        write_text(Path(f"workflow/{scale}/{folder}priors.py"), f"SCALE = {scale}")
        settings = OwnSettings(kind="m", code=read_code(Path(), f"workflow/{scale}/m.py"))
        return Functions(KIND.prepare(settings, SURVEYS, HOST))

    first, second = loaded(1), loaded(2)
    assert [x.call("model", {}) for x in (first, second, first, loaded(3))] == [1, 2, 1, 3]


def test_whatever_a_model_imports_or_opens_is_recorded_for_every_job():
    write_text(Path("lib/shapes.py"), "import deeper")
    write_text(Path("lib/deeper.py"), "")
    py_compile.compile("lib/deeper.py")
    write_text(Path("data/prior.csv"), "scale\n2")
    _, data = prepared(
        "import sys, pandas, colorsys\nsys.path.append('lib')\nimport shapes\n"
        "def model(): return pandas.read_csv('data/prior.csv')"
    )
    for _ in range(2):
        with recording() as read:
            Functions(data).call("model", {})
        assert set(read) == {"workflow/m.py", "lib/shapes.py", "lib/deeper.py", "data/prior.csv"}


def test_covariates_that_the_function_would_ignore_are_refused():
    with pytest.raises(UserError, match="would have no effect"):
        prepared(THETA, covariates="~ rain")
