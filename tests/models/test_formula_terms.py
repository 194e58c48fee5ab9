"""Groups, splines, steps, seasons and interactions, against matrices and fits made by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import make_smoothing_spline
from support.messages import codes, refused
from support.studies import surveys_of

from recensus.errors import UserError
from recensus.messages import distinct
from recensus.models import KINDS
from recensus.models.formula.design import Design, check_estimable
from recensus.models.formula.syntax import parse, random_names, species_named, variables_named
from recensus.models.formula.variables import Variables

PLOTS, YEARS = 8, 6
PLOT, STEP = np.indices((PLOTS, YEARS))
IMPACT, FENCED, AFTER = PLOT % 2 == 1, PLOT >= 4, STEP >= 3
LOGGED = IMPACT & AFTER
RAIN, HEAT, NOISE = np.random.default_rng(0).gamma(4, size=(3, PLOTS, YEARS))
ATTRIBUTES = {
    "arm": np.where(IMPACT, "Impact", "Control"),
    "fence": np.where(FENCED, "yes", "no"),
    "period": np.where(AFTER, "after", "before"),
    "treatment": np.where(LOGGED, "Logged", "Control"),
    "cut": np.where(LOGGED, "yes", "no"),
    "logged": LOGGED.astype(int),
    "block": PLOT // 2 + 1,
    "soil type": np.array(["clay", "loam", "sand"])[PLOT % 3],
}
COVARIATES = {"rain": RAIN, "heat": HEAT, "felled": LOGGED.astype(int)}


def yearly(kept=PLOT >= 0, **more):
    columns = {"plot": PLOT + 1, "year": 2000 + STEP} | ATTRIBUTES | COVARIATES | more
    table = pd.DataFrame({name: values[kept] for name, values in columns.items()})
    table = table.assign(species="host", count=5)
    return surveys_of(table, plot_attributes=list(ATTRIBUTES), covariates=list(COVARIATES))


def dated(dates, step, **attributes):
    table = pd.DataFrame({"year": dates.strftime("%Y-%m-%d"), "count": 5} | attributes)
    table = pd.concat([table.assign(plot=i, arm=arm) for i, arm in enumerate(["Control", "Wet"])])
    return surveys_of(table.assign(species="host"), step=step, plot_attributes=["arm", *attributes])


MONTHS = pd.date_range("2020-01-01", "2023-07-01", freq="MS")


@pytest.fixture(scope="module")
def surveys():
    return yearly()


@pytest.fixture(scope="module")
def monthly():
    rains = np.where(MONTHS.month > 8, "wet", "dry")
    period = np.where(MONTHS.year > 2021, "after", "before")
    return dated(MONTHS, "1 month", moy=MONTHS.month, rains=rains, period=period)


def build(surveys, formula, reference=None, plots=None, lenient=False, **keys):
    plots = np.arange(surveys.sizes["plot"]) if plots is None else np.array(plots)
    fitted = np.ones((len(plots), surveys.sizes["time"]), bool)
    fitted[:, -1] = keys.get("at_surveys", False)
    variables = Variables(surveys, plots, fitted, **keys)
    design = Design(formula, variables, reference or {}, lenient)
    check_estimable(design, design.matrix()[:, : fitted.shape[1]][fitted], design.terms)
    return design, variables


def estimates(design, response):
    """Fit the response (plot, step) by least squares, and return the effects by their keys."""
    rows = design.matrix()[:, : response.shape[1]].reshape(response.size, -1)
    coefficients = np.linalg.lstsq(rows, response.ravel())[0]
    effects = list(design.effects())
    found = {effect[:4]: effect.weights @ coefficients for effect in effects}
    assert len(found) == len(effects)
    return found


def test_group_effects_are_read_and_named():
    formula = "~ (1 | site/`Pâ/d|k`) + abundance('a|b') + (1|time:block) + s(log(rain)) - 1"
    assert random_names(formula) == ["site", "site_pa_d_k", "block_time", "s_log_rain"]
    assert [len(term) for term in parse(formula, random=True)] == [1, 1]
    assert species_named(formula) == ["a|b"]
    assert variables_named(formula) == ["rain", "site", "Pâ/d|k", "block"]
    assert parse("~ (1 | block)", random=True) == ((),)
    clashing = "~ (1|survey) + (1|a_b) + (1|a:b) + (1|b:a) + (1|`区`) + (1|s_x) + s(x)"
    assert random_names(clashing) == ["survey_group", "a_b", "a_b_2", "group", "s_x", "s_x_2"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ (1 | time)", "time_effect"),
        ("~ (rain | block)", "only 1 may stand"),
        ("~ 1 | block", "term of its own"),
        ("~ (1 || block)", "term of its own"),
        ("~ arm * (1 | block)", "term of its own"),
        ("~ arm - (1 | block)", "term of its own"),
        ("~ (1 | a + b)", "term of its own"),
        ("~ (1 | open('made'))", "term of its own"),
        ("~ s(open('made'))", "no function"),
        ("~ s(rain):s(heat)", "cannot be crossed"),
        ("~ s(rain, 3)", r"like s\(rain\)"),
        ("~ log(change(rain))", "inside no other function"),
        ("~ season(0)", "harmonics"),
    ],
)
def test_mistaken_terms_name_the_fix(formula, message):
    with pytest.raises(ValueError, match=message):
        parse(formula, random=True)


@pytest.mark.parametrize("term", ["(1 | block)", "s(rain)"])
@pytest.mark.parametrize(("kind", "key"), [("marss", "process"), ("regression", "formula")])
def test_other_kinds_refuse_random_terms(kind, key, term):
    with pytest.raises(ValueError, match="only for the formulas of a model with `kind: growth`"):
        KINDS[kind].settings(kind=kind, **{key: f"~ heat + {term}"})


def test_groupings_hold_labels_and_allow_new_levels(surveys):
    formula = "~ (1 | block:time) + (1 | fence/arm)"
    design, _ = build(surveys, formula, horizon=1, scenario={"block": ["9"]})
    block, fence, nested = design.groupings
    assert (block.name, block.text, block.by_time) == ("block_time", "(1 | block:time)", True)
    assert block.labels[2].tolist() == ["2"] * 5 + ["9"] * 2
    assert (fence.name, nested.name, nested.by_time) == ("fence", "fence_arm", False)
    assert nested.labels[3:5, 0].tolist() == ["no:Impact", "yes:Control"]
    assert design.terms == ["Intercept"]
    assert design.known.all()


def test_site_is_an_attribute_only_across_sites():
    surveys = yearly(site=np.where(FENCED, "South", "North"))
    design, _ = build(surveys, "~ site + (1 | site:block)")
    assert_array_equal(design.matrix()[..., 1], FENCED)
    assert design.constant_formula() == "~ site"
    with pytest.raises(UserError, match="sites: pooled"):
        build(surveys, "~ site", plots=[0, 1])
    assert build(surveys, "~ site", plots=[0, 1], lenient=True)[0].left_out == ["site"]


def test_a_spline_is_orthogonal_scaled_and_straight_beyond_the_data(surveys):
    future = {"rain": ["30", "40", "50"]}
    design, _ = build(surveys, "~ s(rain)", horizon=3, scenario=future)
    assert design.penalties == ["", ""] + ["s_rain"] * 8
    matrix = design.matrix()
    rows = matrix[:, :5].reshape(-1, 10)
    assert_array_equal(rows, build(surveys, "~ s(rain)")[0].matrix()[:, :5].reshape(-1, 10))
    assert_allclose(rows[:, 1], RAIN[:, :5].ravel())
    assert_allclose(rows[:, :2].T @ rows[:, 2:], 0, atol=1e-9)
    assert_allclose((rows[:, 2:] ** 2).sum(axis=1).mean(), 1)
    assert_allclose(np.diff(matrix[0, 5:8], 2, axis=0), 0, atol=1e-9)
    assert build(surveys, "~ s(block)")[0].penalties.count("s_block") == 2
    assert build(surveys, "~ s(logged)")[0].penalties == ["", ""]


def test_a_spline_with_a_normal_prior_is_scipys_smoothing_spline():
    x = np.array([0.0, 1, 2.5, 3, 5, 6, 8, 11])
    y = np.sin(x / 2) + NOISE[:, 0] / 10
    design, _ = build(yearly(rain=x[PLOT]), "~ s(rain)")
    rows = design.matrix()[:, 0]
    # The ridge equals SciPy's penalty once it is multiplied by any one column's roughness.
    fine = np.linspace(0, 11, 20001)
    bend = make_smoothing_spline(x, rows[:, 2], lam=0).derivative(2)(fine)
    ridge = 0.7 * np.trapezoid(bend**2, fine) * np.diag([0, 0] + [1] * 6)
    coefficients = np.linalg.solve(rows.T @ rows + ridge, rows.T @ y)
    expected = make_smoothing_spline(x, y, lam=0.7)
    assert_allclose(rows @ coefficients, expected(x), atol=1e-6)
    _, slope = design.effects()
    assert slope[:2] == ("slope", "s(rain)")
    assert_allclose(slope.weights @ coefficients, expected.derivative()(x).mean(), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "to", "before"),
    [
        ("treatment", "Logged", "Control"),
        ("cut", "yes", "no"),
        ("logged", "1", "0"),
        ("felled", "1", "0"),
    ],
)
def test_a_change_is_one_step(surveys, name, to, before):
    formula, expected = f"~ change({name})", IMPACT & (STEP == 2)
    design, variables = build(surveys, formula, horizon=3, future="mean")
    assert_array_equal(design.matrix()[..., 1], np.pad(expected, ((0, 0), (0, 3))))
    assert design.known.all()
    assert variables.forecast_notes
    found = estimates(design, (0.1 - 0.9 * expected)[:, :-1])
    step = ("step", f"change({name})", to, before)
    assert found == pytest.approx({("growth", "", "", ""): 0.1, step: -0.9})

    design, variables = build(surveys, formula, horizon=3, scenario={name: [to, to, before]})
    assert design.matrix()[:2, 5:8, 1].tolist() == [[1, 0, -1], [0, 0, -1]]
    assert variables.assumed == {name}

    design, _ = build(yearly(kept=(PLOT != 1) | (STEP != 3)), formula)
    assert design.matrix()[1, :, 1].tolist() == [0, 0, 0, 1, 0, 0]


@pytest.mark.parametrize("formula", ["~ arm * change(period)", "~ arm + arm:change(period)"])
def test_a_before_after_control_impact_design(surveys, formula):
    growth = NOISE[:, :-1]
    jump = growth[:, 2] - np.delete(growth, 2, axis=1).mean(axis=1)
    control, impact = jump[::2].mean(), jump[1::2].mean()
    found = estimates(build(surveys, formula)[0], growth)
    assert_allclose(found["step", "arm:change(period)", "Impact", "Control"], impact - control)
    key = "step", "change(period)", "after (arm Impact)", "before (arm Impact)"
    assert_allclose(found[key], impact)
    assert_allclose(found["growth", "arm", "Impact", ""], np.delete(growth[1::2], 2, 1).mean())


def test_only_levels_that_change_have_steps(surveys):
    mixed = yearly(treatment=np.where(PLOT == 0, "Burnt", ATTRIBUTES["treatment"]))
    design, _ = build(mixed, "~ change(treatment)", horizon=1, scenario={"treatment": ["Logged"]})
    assert design.terms == ["Intercept", "change(treatment)[Logged]"]
    assert design.known[:3, 5].tolist() == [False, True, True]
    named, _ = build(surveys, "~ change(period)", {"period": "after"})
    assert named.terms[1] == "change(period)[before]"
    with refused("no plot changes"):
        build(surveys, "~ change(arm)")
    with pytest.raises(UserError, match="single surveys"):
        build(surveys, "~ change(period)", at_surveys=True)


def test_seasons_time_and_month_are_known_in_the_future(monthly):
    design, variables = build(monthly, "~ season(2) + time + month", horizon=12)
    step = np.arange(len(MONTHS) + 12)
    waves = [f(2 * np.pi * k * step / 12) for k in (1, 2) for f in (np.sin, np.cos)]
    expected = np.column_stack([*waves, step / 12, step % 12 + 1])
    assert_allclose(design.matrix()[0, :, 1:], expected, atol=1e-12)
    assert not variables.forecast_notes

    weeks = pd.date_range("2020-01-06", periods=120, freq="7D")
    sine = build(dated(weeks, "7 days"), "~ season(1)")[0].matrix()[0, :, 1]
    assert_allclose(sine, np.sin(2 * np.pi * (weeks.day_of_year - 1) / 365.25), atol=0.02)


@pytest.mark.parametrize("term", ["season(1)", "C(month)", "C(moy)"])
def test_part_of_a_year_makes_no_trend(monthly, term):
    cycle = np.diff(-np.cos(2 * np.pi * np.arange(len(MONTHS)) / 12))
    assert cycle.mean() > 0.04
    design, _ = build(monthly, f"~ arm * {term}")
    assert estimates(design, np.array([cycle, 2 * cycle + 0.1])) == pytest.approx(
        {
            ("growth", "arm", "Control", ""): 0,
            ("growth", "arm", "Wet", ""): 0.1,
            ("contrast", "arm", "Wet", "Control"): 0.1,
        }
    )


def test_seasons_need_enough_surveys_a_year(surveys):
    with pytest.raises(UserError, match="several surveys a year"):
        build(surveys, "~ season(1)")
    with pytest.raises(UserError, match="needs dates"):
        build(yearly(year=STEP + 1), "~ C(month)")
    quarterly = dated(MONTHS[::3], "3 months")
    assert len(build(quarterly, "~ season(2)")[0].terms) == 4
    with pytest.raises(UserError, match=r"there are 4. Write season\(2\)"):
        build(quarterly, "~ season(3)")
    with pytest.raises(UserError, match=r"there are 3. Write season\(1\)"):
        build(dated(MONTHS[MONTHS.month.isin([5, 6, 8])], "1 month"), "~ season(2)")


def test_a_column_called_time_or_month_comes_first():
    own = dated(MONTHS, "1 month", time=np.where(np.arange(len(MONTHS)) % 5, "day", "night"))
    assert build(own, "~ time")[0].terms == ["Intercept", "time[night]"]


def test_a_forecast_continues_the_calendar_and_says_what_it_holds(monthly):
    future = (np.arange(12) + 7) % 12 + 1
    missed = MONTHS.delete([8, 20])
    for surveys in (monthly, dated(missed, "1 month", moy=missed.month)):
        design, variables = build(surveys, "~ moy + I(moy > 6)", horizon=12)
        assert_array_equal(design.values["moy"][0, -12:], future)
        assert codes(variables.forecast_notes)[0] == "yearly_cycle"
    design, variables = build(monthly, "~ arm + rains + period", horizon=12)
    assert_array_equal(design.values["rains"][0, -12:] == "wet", future > 8)
    assert set(design.values["period"][0, -12:]) == {"after"}
    _, held = distinct(variables.forecast_notes)
    assert (held["code"], held["name"], len(held["also"])) == ("held_attribute", "period", 1)
    _, variables = build(monthly, "~ period", horizon=12, scenario={"period": ["before"]})
    assert not variables.forecast_notes


def test_interactions_are_differences_of_cell_means(surveys):
    growth = NOISE[:, :-1]
    (a, b), (c, d) = growth.reshape(2, 2, 2, -1).mean(axis=(1, 3))  # by fence, then by arm
    found = estimates(build(surveys, "~ arm * fence")[0], growth)
    groups = "Impact vs Control (fence yes)", "Impact vs Control (fence no)"
    assert_allclose(found["interaction", "arm:fence", *groups], (d - c) - (b - a))
    assert_allclose(
        found["contrast", "arm:fence", "Impact (fence no)", "Control (fence no)"], b - a
    )
    assert_allclose(found["contrast", "arm", "Impact", "Control"], (d - c + b - a) / 2)

    exact = (RAIN + (0.3 + 0.2 * IMPACT) * RAIN * HEAT)[:, :-1]
    found = estimates(build(surveys, "~ rain * heat * arm")[0], exact)
    assert_allclose(found["interaction", "rain:heat", "", ""], 0.4)
    assert_allclose(found["interaction", "rain:heat:arm", "arm Impact", "arm Control"], 0.2)


def test_time_as_a_factor_gives_the_contrast_in_each_interval(surveys):
    growth = NOISE[:, :-1]
    found = estimates(build(surveys, "~ arm * C(time)")[0], growth)
    assert len(found) == 3 + 5
    for t, expected in enumerate((growth[1::2] - growth[::2]).mean(axis=0)):
        names = (f"{arm} ({2000 + t} to {2001 + t})" for arm in ("Impact", "Control"))
        assert_allclose(found["contrast", "arm:C(time)", *names], expected)


def test_values_can_act_on_their_own_surveys(surveys):
    keys = {"at_surveys": True, "horizon": 2, "scenario": {"rain": ["1", "2"]}}
    design, _ = build(surveys, "~ arm + rain * heat", future="last", **keys)
    assert_allclose(design.values["rain"][0], [*RAIN[0], 1, 2])
    assert [e.quantity for e in design.effects()] == ["contrast", "slope", "slope", "interaction"]
    rain, heat = RAIN.mean(), HEAT.mean()
    assert_allclose(design.reference_row(), [1, 0, rain, heat, rain * heat])


def test_the_reference_row_averages_seasons_and_splines(monthly):
    design, _ = build(monthly, "~ arm + season(1) + s(time)", at_surveys=True)
    assert_allclose(design.reference_row(), [1, 0, 0, 0, 21 / 12] + [0] * 8, atol=1e-9)


def test_a_lenient_design_survives_the_loss_of_an_arm(surveys):
    formula, reference = "~ arm * rain + change(treatment)", {"arm": "Impact"}
    design, _ = build(surveys, formula, reference, plots=[0, 2], lenient=True)
    assert design.terms == ["Intercept", "rain"]
    assert design.left_out == ["arm", "change(treatment)"]
    assert [e[:3] for e in design.effects()] == [
        ("growth", "arm", "Control"),
        ("slope", "rain", "Control"),
    ]
    with pytest.raises(UserError, match="has no level 'Impcat'"):
        build(surveys, formula, {"arm": "Impcat"}, plots=[0, 2], lenient=True)
    design, _ = build(surveys, "~ `soil type`", plots=[1, 2], lenient=True)
    assert design.left_out == ["soil type[clay]"]


def test_a_lenient_design_reports_only_what_is_estimable(surveys):
    plots = [0, 1, 2, 3, 4, 6]  # no fenced plot of the Impact arm is left
    growth = NOISE[plots, :-1]
    design, _ = build(surveys, "~ arm * fence", plots=plots, lenient=True)
    assert design.left_out == ["arm[Impact]:fence[yes]"]
    found = estimates(design, growth)
    assert [key[2] for key in found] == ["Control", "no", "Impact (fence no)"]
    assert_allclose(list(found.values())[-1], (growth[[1, 3]] - growth[[0, 2]]).mean())
    keys = {"horizon": 1, "scenario": {"arm": ["Impact"]}, "plots": plots, "lenient": True}
    design, _ = build(surveys, "~ arm * fence", **keys)
    assert design.known[:, 5].tolist() == [True] * 4 + [False] * 2

    confounded, _ = build(surveys, "~ arm + fence", plots=[0, 5], lenient=True)
    assert estimates(confounded, growth[:2]) == pytest.approx(
        {("growth", "", "", ""): growth[:2].mean()}
    )


def test_the_constant_formula_keeps_only_unchanging_attributes(surveys):
    formula = "~ arm * rain + treatment + `soil type` + s(block) + time + change(cut) + (1 | fence)"
    assert build(surveys, formula)[0].constant_formula() == "~ arm + `soil type` + block"
    assert build(surveys, "~ arm * C(block)")[0].constant_formula() == (
        "~ arm + C(block) + arm:C(block)"
    )
    assert build(surveys, "~ period + abundance('host'):rain")[0].constant_formula() == "~ 1"
