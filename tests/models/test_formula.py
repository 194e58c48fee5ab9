import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError
from support.messages import codes, refused
from support.studies import GROWTH, HOST, model, simulate, surveys_of

from recensus.config.evaluation import Forecast
from recensus.errors import UserError


@pytest.fixture(scope="module")
def table():
    table = simulate(1, plots=6, times=8, missing=0)
    return table.assign(
        **{"rain mm": (table["year"] * 7 % 11) + 1.0},
        block=(table["plot"] - 1) // 2 + 1,
        heat=np.cos(table["year"] + table["plot"]),
    )


def surveys(table):
    return surveys_of(table, covariates=["rain mm", "heat"], plot_attributes=["treatment", "block"])


def prepare(table, formula, **keys):
    return GROWTH.prepare(model(growth=formula, **keys), surveys(table), HOST)


@pytest.mark.parametrize(
    "formula",
    [
        "~ 1",
        "~ treatment * heat",
        "~ 0 + treatment + treatment:heat",
        "~ C(block) * treatment + log(`rain mm`)",
        "~ block + I(heat ** 2 - 1) + scale(heat) + center(`rain mm`)",
    ],
)
def test_design_equals_formulaic_on_the_plain_table(table, formula):
    rows = table.query("species == 'host' and year < 2007")
    rows = rows.assign(treatment=pd.Categorical(rows["treatment"], ["Control", "Burnt"]))
    expected = formulaic.model_matrix(formula, rows).to_numpy()
    assert_allclose(
        prepare(table, formula)["design"].values[:, :-1].reshape(expected.shape), expected
    )


def test_lags_and_running_sums(table):
    rain = table.query("plot == 1 and species == 'host'")["rain mm"].to_numpy()
    late = table.assign(count=table["count"].where(table["year"] >= 2002))
    design = prepare(late, "~ lag(`rain mm`, 2) + running_sum(`rain mm`, 3)")["design"].values
    assert_allclose(design[0, :-1, 1], rain[:5])
    assert_allclose(design[0, :-1, 2], rain[:5] + rain[1:6] + rain[2:7])


def test_abundance_is_per_unit_effort_at_the_start_of_the_interval(table):
    parasite = table.query("species == 'parasite' and year < 2007")
    design = prepare(table, "~ abundance('Parasite')")["design"].values
    assert_allclose(design[:, :-1, 1].ravel(), parasite["count"] / parasite["effort"])


def test_control_is_the_reference_unless_another_is_named(table):
    assert prepare(table, "~ treatment")["term"].values[1] == "treatment[Burnt]"
    chosen = prepare(table, "~ treatment", reference={"treatment": "burnt"})
    assert chosen["term"].values[1] == "treatment[Control]"


@pytest.mark.parametrize(
    "formula",
    [
        "~ __import__('pathlib').Path('made').touch()",
        "~ {open('made', 'w')}",
        "~ I(open('made', 'w'))",
        "~ log(heat.__class__)",
        "~ I([open('made', 'w') for x in heat])",
        "~ abundance(open('made', 'w'))",
        "~ I(lambda: 1)",
        "~ log(heat, out=heat)",
        "count ~ heat",
        "~ (a + b + c) ** 99",
        "~ heat +",
        "~ 2:heat",
    ],
)
def test_formulas_never_run_code(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValidationError):
        model(growth=formula)
    assert not list(tmp_path.iterdir())


def test_gaps_are_listed_and_filled_only_on_request(table):
    holed = table.assign(heat=table["heat"].mask((table["plot"] == 2) & (table["year"] == 2003)))
    with refused(r"heat has gaps \(plot 2 in 2003\).*covariate_gaps"):
        prepare(holed, "~ heat")
    data = prepare(holed, "~ heat", covariate_gaps="interpolate")
    assert_allclose(data["design"].values[1, 3, 1], (np.cos(2004) + np.cos(2006)) / 2)
    assert codes(data.attrs["notes"]) == ["interpolated"]


def test_future_covariates_are_assumed_only_on_request(table):
    def future(rule):
        wanted = Forecast(horizon=3, covariates=rule)
        return GROWTH.prepare_forecast(model(growth="~ heat"), surveys(table), HOST, wanted)

    assert future("known")["known"].values[0].tolist() == [True, False, False]
    assert future("known").attrs["notes"] == [{"code": "stops_early", "terms": ["heat"]}]
    heat = np.cos(np.arange(2001, 2009))
    assert_allclose(future("last")["design"].values[0, :, 1], heat[-1])
    assert_allclose(future("mean")["design"].values[0, :, 1], [heat[-1], heat.mean(), heat.mean()])


def test_mistakes_in_a_formula_name_the_fix(table):
    with pytest.raises(UserError, match="Did you mean 'treatment'"):
        prepare(table, "~ treatmnet")
    with pytest.raises(UserError, match="Did you mean 'parasite'"):
        prepare(table, "~ abundance('parasit')")
    with pytest.raises(UserError, match="holds text"):
        prepare(table, "~ log(treatment)")
    with refused(r"cannot tell I\(2 \* heat\)"):
        prepare(table, "~ heat + I(2 * heat)")
