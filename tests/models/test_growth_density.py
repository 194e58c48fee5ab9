"""The growth model's densities equal those of two textbook forms.

The manual's NumPyro model has the default terms, and `support.blocks.Textbook` has every term.
"""

import runpy
from functools import cache, partial

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose
from numpyro import handlers
from numpyro.infer.util import log_density
from scipy import special, stats
from support import blocks
from support.blocks import ACTIVE, EVERY_TERM, SEEN, SHAPE, Textbook
from support.studies import GROWTH, ROOT, prepared, simulate

from recensus.models.growth import dynamics, pointwise
from recensus.models.summaries import flatten

OWN_PRIORS = {
    "b": "uniform(-1, 1)",
    "initial": "uniform(0, 5000)",
    "growth": "student_t(4, 0, 1)",
    "observation": "uniform(-2, 2)",
}
CASES = {
    "ricker": ("poisson", {"density": "ricker", "priors": {"crowding": "exponential(5)"}}),
    "own priors": ("poisson", {"density": "gompertz", "priors": OWN_PRIORS}),
    "delta_gamma": ("delta_gamma", {"density": "gompertz", "process_error": "student_t"}),
    "cover": ("cover", {"empty_plots": "keep"}),
    "lognormal": ("lognormal", {"density": "gompertz"}),
}
STEP = 1e-5  # of the finite differences
SHIFTS = np.linspace(-12, 12, 6001)
EXAMPLE = ROOT / "docs/examples/growth_model.py"
# Each program runs for only a moment, so optimising it would be most of the test's time.
quick_jit = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


@cache
def program_of(name, in_blocks):
    family, keys = CASES[name]
    program = GROWTH.program(blocks.prepared(family, **EVERY_TERM, **keys))
    assert program.arrays.value.shape == (8, 6)
    if not in_blocks:
        return program
    # The approximation is placed anywhere, since the posterior must not depend on it.
    spread = np.random.default_rng(0).uniform(0.5, 1.5, program.arrays.value.shape)
    heavy = program.arrays.step_scale is not None
    return program._with(seen_sd=spread / 2, step_scale=spread if heavy else None)


@cache
def evaluator(name, in_blocks):
    return evaluator_of(program_of(name, in_blocks))


def evaluator_of(program):
    """Return a start, and a function of a flat position that gives its log density and draw."""
    start, unravel = ravel_pytree(program.start(np.random.default_rng(0)))

    @quick_jit
    def evaluate(arrays, z):
        made = []

        def model():
            made.append(program.model(arrays))

        density, trace = log_density(model, (), {}, unravel(z))
        return density, trace["kept"]["value"] | {"seen": made[0].path.states}

    return np.asarray(start), lambda z: jax.device_get(evaluate(program.arrays, z))


def results(program, draws):
    stacked = jax.tree.map(lambda *x: np.stack(x)[None], *draws)
    return program.results(program.completed(stacked, None)) | {"constant_data": program.data}


def labelled(fit):
    """Return the names of a fit's parameters, effects and states, and their draws (draw, name)."""
    (names, values), (more_names, more) = flatten(fit["posterior"]), flatten(fit["states"])
    return names + more_names, np.hstack([values[0], more[0]])


def textbook_at(fit):
    names, values = labelled(fit)
    return Textbook(fit["constant_data"], dict(zip(names, values[0], strict=True)))


def log_volume(program, evaluate, z):
    """Return what the log density of a position adds to that of its parameters and states."""
    # A stored state has 32 bits. What the survey sees has 64, and the same Jacobian.
    moved = [evaluate(z + move)[1] for move in np.kron(np.eye(z.size), [[STEP], [-STEP]])]
    values = labelled(results(program, [x | {"state": x["seen"]} for x in moved]))[1]
    jacobian = (values[::2] - values[1::2]) / (2 * STEP)
    used = np.abs(jacobian).max(axis=1) > 1e-8  # The padding's noise stays standard normal.
    return np.linalg.slogdet(jacobian[used])[1] + stats.norm.logpdf(z[~used]).sum()


def test_the_manual_prints_its_numpyro_model_whole():
    assert EXAMPLE.read_text() in (ROOT / "docs/models.md").read_text()


def test_density_is_that_of_the_manuals_numpyro_model_times_the_jacobian():
    table = simulate(0, plots=5, times=5, missing=0).drop(columns="effort")
    data = prepared(table, growth="~ treatment", density="gompertz", time_effect=True)
    count, burnt = data["value"].values, np.arange(5) % 2
    states = np.log(np.maximum(count, 0.4))
    scales = {
        "first": states[:, 0].mean(),
        "c": max(1, np.sqrt(np.mean(np.diff(states) ** 2))),
        "d": np.hypot(2, 1.5 * states.std()),
    }
    scales = {name: float(f"{x:.3g}") for name, x in scales.items()}  # as priors are rounded
    textbook = runpy.run_path(EXAMPLE)["growth_model"]
    model = partial(textbook, count, burnt, states.mean(), **scales)
    joint = quick_jit(lambda sites: log_density(model, (), {}, sites)[0])
    program = GROWTH.program(data).in_blocks()
    start, evaluate = evaluator_of(program)
    for seed in range(3):
        z = start + np.random.default_rng(seed).normal(0, 0.3, start.size)
        ours, draw = evaluate(z)
        fit = results(program, [draw | {"state": draw["seen"]}])
        p = {k: x.values[0, 0] for name in ("posterior", "states") for k, x in fit[name].items()}
        (intercept, burning), (initial, initial_burnt) = p.pop("growth"), p.pop("initial")
        sites = p | {f"x{t}": x for t, x in enumerate(p["state"].T)}
        sites |= {
            "mean_growth": intercept + burning * burnt.mean() + (p["b"] - 1) * states.mean(),
            "burning": burning,
            "initial": initial,
            "initial_burnt": initial_burnt,
            "e": p["plot_effect"],
            "u": p["time_effect"][:-1],
            "a": p["arm_time_effect"].reshape(2, -1)[::-1],  # Its levels start with `Burnt`.
        }
        assert_allclose(ours, joint(sites) + log_volume(program, evaluate, z), rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "in_blocks"),
    [(name, True) for name in CASES] + [("ricker", False), ("delta_gamma", False)],
)
def test_density_is_the_textbook_one_times_the_jacobian(name, in_blocks):
    program, (start, evaluate) = program_of(name, in_blocks), evaluator(name, in_blocks)
    for seed in range(2):
        z = start + np.random.default_rng(seed).normal(0, 0.3, start.size)
        ours, draw = evaluate(z)
        book = textbook_at(fit := results(program, [draw]))
        x = draw["seen"].T[: SHAPE[0], : SHAPE[1]] - book.offset
        assert_allclose(fit["states"]["state"][0, 0], np.where(ACTIVE, x, np.nan), atol=1e-5)
        joint = book.log_prior() + book.log_states(x) + book.log_surveys(x[SEEN]).sum()
        assert_allclose(ours, joint + log_volume(program, evaluate, z), rtol=0, atol=1e-5)


def one_draw(name):
    program, (start, evaluate) = program_of(name, True), evaluator(name, True)
    fit = results(program, [evaluate(start)[1]])
    model = pointwise.Structure(program.model.family, program.model.initial)
    return model, fit, textbook_at(fit)


def given_neighbours(book, state, cell):
    """Return a grid of one state, its probabilities given the others, and log p(y) at each."""
    x = np.repeat(state[None], len(SHIFTS), axis=0)
    x[:, *cell] += SHIFTS
    return x[:, *cell], special.softmax(book.log_states(x)), book.log_surveys(x[:, *cell], cell)


@pytest.mark.parametrize("name", ["ricker", "own priors", "cover"])
def test_pointwise_likelihood_integrates_its_state_out(name):
    model, fit, book = one_draw(name)
    p = {key: np.repeat(x, 500, axis=0) for key, x in dynamics.draws_of(fit).items()}
    terms, unseen = pointwise.integrated_terms(model, book.data, p, np.random.default_rng(0))
    assert (book.data["value"] == 0).any()
    for k, cell in enumerate(map(tuple, np.argwhere(SEEN))):
        grid, chance, survey = given_neighbours(book, p["state"][0], cell)
        assert_allclose(terms[:, k], np.log(np.exp(survey) @ chance), atol=0.005)
        shares = np.interp(unseen[:, k] - book.offset[cell], grid + 0.002, np.cumsum(chance))
        assert stats.kstest(shares, "uniform").pvalue > 1e-5


def test_heavy_tailed_terms_average_to_the_integral_over_the_state():
    """Each term is given its steps' own SDs. Without its survey, those must average out."""
    model, fit, book = one_draw("delta_gamma")
    count, cells = 1500, list(map(tuple, np.argwhere(SEEN)))
    p = {key: np.repeat(x, count, axis=0) for key, x in dynamics.draws_of(fit).items()}
    apart = [cell for cell in cells if sum(cell) % 2]  # No two of these are neighbours.
    state = p["state"][0].copy()
    grids = {cell: given_neighbours(book, state, cell) for cell in apart}
    for cell, (grid, chance, _) in grids.items():
        p["state"][:, *cell] = np.interp((np.arange(count) + 0.5) / count, chance.cumsum(), grid)
    terms, unseen = pointwise.integrated_terms(model, book.data, p, np.random.default_rng(0))
    assert any(book.data["value"].values[cell] == 0 for cell in apart)
    for cell, (grid, chance, survey) in grids.items():
        found = np.exp(terms[:, cells.index(cell)])
        assert abs(found.mean() - np.exp(survey) @ chance) < 4 * found.std() / np.sqrt(count)
        drawn = unseen[:, cells.index(cell)] - book.offset[cell]
        assert stats.kstest(np.interp(drawn, grid, chance.cumsum()), "uniform").pvalue > 1e-5


def dense_gaussian(fit):
    """Return the mean and covariance of the log surveys, given the SDs and b of the first draw."""
    book = textbook_at(fit)
    data, known = book.data, {name: x for name, x in book.p.items() if "[" not in name}
    linear = [name for name in book.p if "[" in name and not name.startswith("state[")]

    def response(p, shocks):
        """Return the log surveys, with the intercept taken as its prior has it."""
        at = Textbook(data, known | p)
        slopes = at.average_growth - p.get("growth[Intercept]", 0)
        drift = at.drift - slopes + (1 - known["b"]) * data.attrs["typical_state"]
        x = np.zeros(SHAPE)
        for t in range(SHAPE[1]):
            onward = known["b"] * x[:, t - 1] + drift[:, t - 1]
            first = at.first + known["sigma_initial"] * shocks[:, t]
            x[:, t] = np.where(
                t == blocks.STARTS, first, onward + known["sigma_process"] * shocks[:, t]
            )
        return (x + at.offset + np.log(data["effort"].values))[SEEN]

    priors = {k: blocks.scipy_prior(x) for k, x in data.attrs["priors"].items() if k in linear}
    means, still = {name: prior.mean() for name, prior in priors.items()}, np.zeros(SHAPE)
    sds = {name: priors[name].std() if name in priors else book.sd_of(name) for name in linear}
    moved = [response(means | {k: means.get(k, 0) + sd}, still) for k, sd in sds.items()]
    moved += [response(means, shock.reshape(SHAPE)) for shock in np.eye(still.size)]
    mean = response(means, still)
    loads = np.array(moved) - mean
    return mean, loads.T @ loads + known["sigma_observation"] ** 2 * np.eye(len(mean))


def test_a_lognormal_model_has_the_likelihood_and_loo_terms_of_a_dense_gaussian():
    program, (_, fit, _) = program_of("lognormal", False), one_draw("lognormal")
    mean, covariance = dense_gaussian(fit)
    z = np.log(program.data["value"].values[SEEN])
    position = {"parameters": program.start(np.random.default_rng(0))["parameters"]}

    @quick_jit
    def ours(arrays):
        trace = handlers.trace(handlers.substitute(program.model, position)).get_trace(arrays)
        values = program.model._parameters(arrays, position["parameters"])[0]
        terms = program.model.left_out(arrays, {"parameters": values}, jax.random.key(0))
        return trace["surveys"]["fn"].log_factor, terms

    likelihood, left_out = ours(program.arrays)
    assert_allclose(likelihood, stats.multivariate_normal(mean, covariance).logpdf(z) - z.sum())
    precision = np.linalg.inv(covariance)
    sd = np.diag(precision) ** -0.5
    expected = stats.norm.logpdf(sd**2 * (precision @ (z - mean)), 0, sd) - z
    assert_allclose(left_out["log_likelihood"].T[:5, :7][SEEN], expected, atol=1e-5)
