"""The statements of each kind and analysis are set against numbers that are found another way."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from support.demography import analysed
from support.stored import STORED, stored_study
from support.studies import fitted_to_table

from recensus.findings import forecasts
from recensus.findings.statements import Caution, Statement, Statements
from recensus.findings.study import TOPICS, quoted_parameters
from recensus.pipeline.parts import PARTS
from recensus.reporting.sections import CSV_TABLES
from recensus.store import netcdf
from recensus.store.tables import as_group


def stated(topic, groups):
    return Statements(TOPICS[topic](groups))


def of_analysis(part, section, root):
    tables = analysed(part, section, root)
    settings = PARTS[part].section.model_validate(section).model_dump(mode="json")
    groups = {name: as_group(name, table) for name, table in tables.items()}
    return stated(part, groups | {"/": xr.Dataset(attrs={"settings": settings})})


def bounds(row):
    return row.lower, row.median, row.upper


@pytest.mark.parametrize(
    ("lower", "upper", "verdict"),
    [(1.1, 2, "higher"), (0, 0.9, "lower"), (1, 2, "unclear"), (np.nan, np.nan, "unclear")],
)
def test_only_a_whole_interval_is_clear(lower, upper, verdict):
    assert Statement("x", lower=lower, upper=upper).against(1).verdict == verdict


def test_the_associations_of_a_regression_are_those_of_least_squares():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(80, 3)), columns=["weak", "none", "strong"])
    rows["y"] = 0.6 * rows["weak"] - 2 * rows["strong"] + rng.normal(size=80)
    keys = {"formula": "y ~ weak + none + strong", "family": "gaussian", "method": "ml"}
    found = stated("regression", fitted_to_table(rows, kind="regression", **keys))
    theirs = sm.OLS(rows["y"], sm.add_constant(rows.drop(columns="y"))).fit()
    assert [row.variable for row in found.of("association")[:2]] == ["strong", "weak"]
    for row in found.of("association"):
        lower, upper = theirs.conf_int().loc[row.variable]
        assert_allclose(bounds(row), [lower, theirs.params[row.variable], upper], atol=1e-3)
        assert row.is_clear == (theirs.pvalues[row.variable] < 0.05)
    assert found.one("r_squared").median == pytest.approx(theirs.rsquared)


def test_classes_that_are_far_apart_have_their_true_shares_and_pearsons_test():
    rng, is_second = np.random.default_rng(0), np.arange(400) >= 100
    is_flipped = np.eye(40, 6, dtype=bool)[rng.integers(40, size=400)]  # in one item at most
    rows = pd.DataFrame(1 * (is_second[:, None] ^ is_flipped), columns=list("abcdef"))
    rows["trees"] = 1 * (rng.random(400) < np.where(is_second, 0.7, 0.2))
    keys = {"items": list("abcdef"), "classes": 2, "starts": 3, "against": "trees"}
    found = stated("latent_class", fitted_to_table(rows, kind="latent_class", **keys))
    assert_allclose([row.median for row in found.of("class_share")], [0.25, 0.75], atol=1e-3)
    crossed = pd.crosstab(is_second, rows["trees"])
    theirs = stats.chi2_contingency(crossed, correction=False)
    assert found.one("chi_squared").median == pytest.approx(theirs.statistic)
    assert found.one("chi_squared").is_clear
    excess = [(row.median, row.compared) for row in found.of("class_excess")]
    assert_allclose(excess, np.c_[np.diag(crossed), np.diag(theirs.expected_freq)])


def test_interactions_have_the_quantiles_of_their_draws():
    fit = netcdf.read(STORED / "sampled/fits/m/community.nc")
    found = stated("marss", fit)
    draws = fit["posterior"]["interaction"]
    assert len(found.of("state_effect")) == len(found.of("self_effect")) == 2
    for row in found.of("state_effect", "self_effect"):
        own = draws.sel({draws.dims[-1]: f"{row.variable or row.group} -> {row.group}"})
        assert_allclose(bounds(row), np.quantile(own, [0.025, 0.5, 0.975]), rtol=1e-5)
        assert row.compared == (row.quantity == "self_effect")


def test_a_typical_cell_has_the_geometric_mean_and_the_equilibrium_of_the_draws():
    fit = netcdf.read(STORED / "spatial/fits/m/simulated-shrub.nc")
    found, observed = stated("spatial_gompertz", fit), fit["fitted"]["observed"].values
    means = [stats.gmean(cells[cells > 0]) for cells in observed.T[[0, -1]]]
    assert_allclose([row.median for row in found.of("typical_cell")], means)
    a, b = (fit["posterior"][name].values.ravel() for name in "ab")
    assert found.one("equilibrium").median == pytest.approx(np.median(np.exp(a / (1 - b))), 1e-3)
    assert found.one("b").verdict == "lower"


def test_matrices_grow_as_their_eigenvalues_say(tmp_path):
    matrices = {
        "up": [[0, 2], [0.3, 0.8]],
        "level": [[0, 1], [0.5, 0.5]],
        "down": [[0, 1], [0.1, 0.4]],
    }
    lines = [
        f"{name},{'ab'[j]},{'ab'[i]},{value}"
        for name, matrix in matrices.items()
        for (i, j), value in np.ndenumerate(matrix)
    ]
    (tmp_path / "m.csv").write_text("\n".join(["matrix,from,to,value", *lines]))
    rows = of_analysis("matrices", {"file": "m.csv"}, tmp_path).of("growth_rate")
    verdicts = {row.group: row.verdict for row in rows}
    assert verdicts == {"up": "higher", "level": "unclear", "down": "lower"}
    for row in rows:
        assert row.median == pytest.approx(np.linalg.eigvals(matrices[row.group]).max())


def test_a_life_cycle_of_one_stage_has_its_closed_form(tmp_path):
    section = {
        "stages": "plant",
        "rates": {"survival": 0.8, "seeds": 0.5},
        "transitions": [
            {"from": "plant", "to": "same", "rate": "survival"},
            {"from": "plant", "to": "plant", "rate": "survival * seeds", "fecundity": True},
        ],
        "disturbances": {"fire": {"seeds": 0}, "flood": {"seeds": 0, "survival": 0.4}},
        "intervals": [2, 3, 10],
    }
    found = of_analysis("life_cycle", section, tmp_path)
    assert found.one("log_growth_rate").median == pytest.approx(np.log(1.2))
    assert found.one("doubling_time").median == pytest.approx(np.log(2) / np.log(1.2))
    # One year in n is disturbed, so the log growth rate is the weighted mean of the two logs.
    (regime,) = found.of("regime")
    share = 1 / float(regime.period)
    rates = (1 - share) * np.log(1.2) + share * np.log([0.8, 0.4])
    assert (regime.group, regime.reference, regime.verdict) == ("fire", "flood", "higher")
    assert_allclose([regime.median, regime.compared], rates, atol=1e-3)
    shortest = {row.group: row.median for row in found.of("shortest_growing")}
    assert shortest == {"fire": 3, "flood": 10}
    assert found.one("best_interval", group="fire").has(Caution.MOST_TRIED)


def test_the_cheapest_strategy_is_the_cheapest_of_those_that_keep_to_the_limit():
    analysis = stored_study(STORED / "joint").analyses["management"]
    search = analysis["search"]
    cheapest = search["actions"][search["usual_highest"] <= search["limit"]].min()
    assert analysis.statements.one("fewest_actions").median == cheapest


def test_the_statements_of_fires_count_the_cells_of_the_grid():
    analysis = stored_study(STORED / "static").analyses["fires"]
    counts = analysis.groups["/"]["fires"].values
    counts = counts[counts >= 0]
    burnt = analysis.statements.one("share_burnt")
    assert (burnt.median, burnt.replicates) == (pytest.approx(np.mean(counts > 0)), len(counts))
    assert analysis.statements.one("most_fires").median == counts.max()


def test_skill_is_the_share_by_which_the_mean_score_is_lower():
    scores = netcdf.read(STORED / "backtest-treatment.nc")["/"]
    unit = SimpleNamespace(scored={"m": scores})
    rows = scores.to_dataframe().reset_index()
    means = rows.groupby("forecaster")["crps"].mean()
    found = Statements(forecasts.backtests(unit)).of("skill", period="")
    assert len(found) == 2
    for row in found:
        assert row.median == pytest.approx(1 - means["model"] / means[row.reference])


def test_a_fit_that_did_not_converge_has_no_clear_statement_and_no_headline():
    (unit,) = stored_study(STORED / "spatial").units
    assert unit.status("m") == "unreliable"
    assert unit.statements.of("b")
    assert not any(row.is_clear or row.headline for row in unit.statements)
    assert all(row.has(Caution.NOT_CONVERGED) for row in unit.statements)


@pytest.mark.parametrize("study", ["static", "joint"])
def test_findings_csv_has_the_rows_of_every_model_and_analysis(study):
    results = stored_study(STORED / study)
    table = CSV_TABLES["findings"](results)
    leaders = {model for unit in results.units for model in unit.leaders}
    assert set(table["model"]) == {*leaders, *results.analyses}
    rows = [row for x in (*results.units, *results.analyses.values()) for row in x.statements]
    assert_allclose(np.sort(table["median"]), np.sort([row.median for row in rows]))


def test_an_own_model_states_its_single_parameters_and_its_effects_of_covariates():
    names = ["r", "level[1]", "effect[rain]"]
    numbers = {"lower": [1, 2, 3], "median": [4, 5, 6], "upper": [7, 8, 9]}
    fit = {
        "summary": xr.Dataset(
            {k: ("parameter", x) for k, x in numbers.items()}, {"parameter": names}
        ),
        "constant_data": xr.Dataset(coords={"term": ["rain"]}),
    }
    found = [(row.variable, row.group, *bounds(row)) for row in quoted_parameters(fit)]
    assert found == [("r", "", 1, 4, 7), ("effect", "rain", 3, 6, 9)]
