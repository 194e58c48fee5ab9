"""Fit the classes, and describe them: profiles, each row's class, and the test against counts."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from recensus.errors import listing
from recensus.models.latent_class import em
from recensus.models.summaries import criteria, derived
from recensus.store.netcdf import Groups
from recensus.store.provenance import dataset_hash
from recensus.store.tables import as_group

SAME_PEAK = 0.01
AT_BOUND = 1e-5
MIN_EXPECTED = 5


def estimate(data: xr.Dataset, rng: np.random.Generator) -> Groups:
    item_of, count = data["item_of"].values, data.attrs["classes"]
    patterns = em.Patterns.of(data["code"].values, item_of)
    best, heights, converged = em.search(patterns, count, data.attrs["starts"], rng)
    # From the class with the lowest categories to that with the highest.
    order = np.argsort(
        best.chances[0] @ (np.arange(len(item_of)) - np.searchsorted(item_of, item_of))
    )
    best = em.Classes(best.shares[:, order], best.chances[:, order])
    (weights,), (logs,) = em.memberships(patterns, best)
    rows, height = data.sizes["plot"], float(logs @ patterns.counts)
    found = criteria(height, count * (len(item_of) - data.sizes["item"] + 1) - 1, rows)
    found |= {
        "starts": len(heights),
        "starts_at_best": max(int(np.sum(heights > height - SAME_PEAK)), 1),
    }
    warnings = [
        f"Only one of {len(heights)} starts reached the highest likelihood, so there may be a "
        "higher one. Raise `starts`."
    ] * (found["starts_at_best"] == 1 < len(heights))
    summary, profiles = _estimates(data, patterns, best)
    classes = pd.DataFrame(
        {"row": data["plot"].values} | {k: data[k].values for k in "xy" if k in data}
    )
    classes = classes.assign(
        **{"class": weights.argmax(axis=0)[patterns.of_row] + 1},
        probability=weights.max(axis=0)[patterns.of_row],
    )
    tables, quantities = {"profiles": profiles, "classes": classes}, {}
    if count > 1:
        quantities["entropy"] = 1 - special.entr(weights).sum(
            axis=0
        ) @ patterns.counts / rows / np.log(count)
    if (data["code"] >= 0).all():
        quantities["g_squared"] = 2 * patterns.counts @ (np.log(patterns.counts / rows) - logs)
    shares = listing((f"{share:.0%}" for share in best.shares[0]), 20)
    findings = [
        f"The classes hold {shares} of the rows; a row's likeliest class has a mean probability "
        f"of {classes['probability'].mean():.2f}."
    ]
    if "against" in data and count > 1:
        tables["class_test"], test = _against(data, classes["class"].to_numpy(), findings, warnings)
        quantities |= test
    reason = "" if converged else f"the likelihood was still rising after {em.MAX_STEPS:,} steps"
    root = {"status": "ok" if converged else "unreliable", "reason": reason, "warnings": warnings}
    points = derived({name: np.array([x]) for name, x in quantities.items()}, findings)
    points["value"].loc[["lower", "upper"]] = np.nan
    return {f"tables/{name}": as_group(name, table) for name, table in tables.items()} | {
        "/": xr.Dataset(attrs=root | {"likelihood": found, "criterion": "bic"}),
        "observed_data": xr.Dataset(attrs={"items": dataset_hash(data[["code"]].drop_attrs())}),
        "summary": summary,
        "derived": points,
    }


def _estimates(
    data: xr.Dataset, patterns: em.Patterns, best: em.Classes
) -> tuple[xr.Dataset, pd.DataFrame]:
    value = np.r_[best.shares[0], best.chances.ravel()]
    error = np.concatenate([part.ravel() for part in em.standard_errors(patterns, best)])
    error[(value < AT_BOUND) | (value > 1 - AT_BOUND)] = np.nan
    with np.errstate(all="ignore"):
        lower, upper = special.expit(
            special.logit(value) + np.outer([-1.96, 1.96], error / value / (1 - value))
        )
    count, items = best.shares.shape[1], data["item"].values[data["item_of"].values]
    labels = {
        "class": np.repeat(np.arange(count) + 1, len(items)),
        "item": np.tile(items, count),
        "level": np.tile(data["level"].values, count),
    }
    profiles = pd.DataFrame(
        labels | {"probability": value[count:], "lower": lower[count:], "upper": upper[count:]}
    )
    profiles["share"] = np.repeat(best.shares[0], len(items))
    names = [f"share[class {k + 1}]" for k in range(count)]
    names += [
        f"probability[class {k}, {item} = {level}]"
        for k, item, level in zip(*labels.values(), strict=True)
    ]
    columns = {"mean": value, "sd": error, "lower": lower, "upper": upper, "median": value}
    return xr.Dataset(
        {k: ("parameter", x) for k, x in columns.items()}, {"parameter": names}
    ), profiles


def _against(
    data: xr.Dataset, classes: np.ndarray, findings: list[str], warnings: list[str]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Pearson's test of each row's likeliest class against its bin, with adjusted residuals."""
    known, name = data["against"].values >= 0, data.attrs["against"]
    table = pd.crosstab(classes[known], data["against"].values[known])
    if min(table.shape) < 2:
        warnings.append(
            f"There is no test against {name}, which needs two classes and two bins with rows "
            "in them."
        )
        return pd.DataFrame(), {}
    test, observed = stats.chi2_contingency(table, correction=False), table.to_numpy()
    rest = [1 - observed.sum(axis=k, keepdims=True) / observed.sum() for k in (0, 1)]
    residuals = (observed - test.expected_freq) / np.sqrt(test.expected_freq * rest[0] * rest[1])
    i, j = np.indices(table.shape).reshape(2, -1)
    bins = np.array(data.attrs["bins"])[table.columns]
    rows = {"class": table.index[i], "against": name, "bin": bins[j], "observed": observed[i, j]}
    if test.expected_freq.min() < MIN_EXPECTED:
        warnings.append(
            f"Some class and bin of {name} expect fewer than {MIN_EXPECTED} rows, so the test "
            "is rough. Use fewer `bins`."
        )
    p = "below 0.001" if test.pvalue < 0.001 else f"= {test.pvalue:.3f}"
    verdict = f"differ in {name}" if test.pvalue < 0.05 else f"do not clearly differ in {name}"
    caveat = "; neighbouring cells are not independent, so this overstates the evidence" * (
        "x" in data
    )
    findings.append(
        f"The classes {verdict} (chi-squared {test.statistic:.1f} on {test.dof} degrees of "
        f"freedom, p {p}{caveat})."
    )
    found = {"chi_squared": test.statistic, "degrees_of_freedom": test.dof, "p_value": test.pvalue}
    return pd.DataFrame(
        rows | {"expected": test.expected_freq[i, j], "residual": residuals[i, j]}
    ), found
