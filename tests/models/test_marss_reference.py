"""The fits printed in the MARSS user guide and its course notes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import series
from support.messages import codes
from support.reference import POND, STUDIES, entry, log_likelihood_at, prepared, printed_vector
from support.series import fitted, summary
from support.studies import surveys_of

pytestmark = pytest.mark.slow

PRINTED = ["marss_one_population_equalR", "marss_one_population_unequalR"]
PRINTED += ["marss_five_populations_BFGS", "marss_B_wolf_moose", "dfa_3trend_demeaned"]


@pytest.mark.parametrize("name", PRINTED)
def test_likelihood_at_the_printed_estimates_and_at_our_optimum(reference_data, name):
    printed, data = (
        entry(reference_data, name)["printed"],
        prepared(reference_data, name, bootstrap=0)[1],
    )
    values = printed_vector(name, printed["estimates"], data)
    assert log_likelihood_at(data, values) == pytest.approx(printed["logLik"], abs=0.001)
    fit = fitted(data)
    ours, gain = (
        fit["/"].attrs["likelihood"],
        fit["/"].attrs["likelihood"]["log_likelihood"] - printed["logLik"],
    )
    assert fit["/"].attrs["status"] == "ok"
    assert gain > -5e-6  # half the last printed digit
    assert_allclose(
        np.array([ours["aic"], ours["aicc"]]) + 2 * gain,
        [printed["AIC"], printed["AICc"]],
        atol=0.001,
    )
    assert any(x.startswith("zero_") for x in codes(fit["/"].attrs["warnings"])) == ("five" in name)


def test_the_plankton_interactions(reference_data):
    name = "marss_B_ives_plankton"
    ours = summary(fitted(prepared(reference_data, name, bootstrap=0)[1]))["mean"]
    printed = entry(reference_data, name)["printed"]
    links = [f"interaction[{POND[int(j) - 1]} -> {POND[int(i) - 1]}]" for _, i, j in printed]
    assert_allclose(ours[links], list(printed.values()), atol=0.01)


def test_the_redstart(reference_data):
    fit = fitted(prepared(reference_data, "gompertz_redstart", bootstrap=0)[1])
    ours = summary(fit)["mean"][["drift", "interaction", "sigma_process", "sigma_observation"]]
    found = [*ours ** [1, 1, 2, 2], fit["/"].attrs["likelihood"]["log_likelihood"]]
    assert_allclose(
        found, list(entry(reference_data, "gompertz_redstart")["recomputed"].values()), atol=1e-4
    )


def test_last_years_weather_acts_on_moose_only(reference_data):
    """The guide's model has three covariates, as z-scores of 1959 to 2010."""
    raw = pd.read_csv(reference_data / "marss/isleRoyal.csv").query("Year <= 2011")
    weather = raw[["jan.feb.ave.temp", "jan.feb.ave.precip", "july.sept.ave.temp"]]
    scores = (weather - weather[:-1].mean()) / weather[:-1].std()
    names = ["cold", "snow", "heat"]
    table = raw[["Year", "Wolf", "Moose"]].join(scores.shift().set_axis(names, axis=1))[1:]
    table = table.rename(columns={"Year": "year"}).assign(plot=1, treatment="Control")
    table = table.melt(
        ["year", "plot", "treatment", *names], var_name="species", value_name="count"
    )
    keys = STUDIES["marss_B_wolf_moose"][1] | {"method": "ml", "bootstrap": 0}
    keys |= {"process": "~ cold + snow + heat", "process_timing": "survey"}
    data = series.prepared(
        table, surveys_of(table, covariates=names), without=["covariate -> Wolf"], **keys
    )
    found = fitted(data)["/"].attrs["likelihood"]
    assert found["parameters"] == 11
    assert found["log_likelihood"] == pytest.approx(-80.65261, abs=0.001)
