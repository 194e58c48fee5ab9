"""The classes are fitted here, and give profiles, each row's class, and a test against counts."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from recensus.messages import Message, message
from recensus.models.latent_class import em
from recensus.models.latent_class.data import LatentClassData, count_parameters
from recensus.models.summaries import criteria, derived
from recensus.store.netcdf import Groups
from recensus.store.provenance import dataset_hash
from recensus.store.schema import attributes
from recensus.store.tables import as_group

AT_BOUND = 1e-5  # a probability this close to 0 or 1 has no standard error
MIN_EXPECTED = 5  # rows in a cell, for the chi-squared distribution to hold


class ClassTest(NamedTuple):
    table: pd.DataFrame
    quantities: dict[str, float]
    warnings: list[Message]


def estimate(data: xr.Dataset, rng: np.random.Generator) -> Groups:
    """Fit the model by EM, and return all the groups of the fit."""
    attrs = attributes(data, LatentClassData)
    class_count, rows, item_of = attrs["classes"], data.sizes["plot"], data["item_of"].values
    patterns = em.Patterns.of(data["code"].values, item_of)
    best, search, converged = em.search(patterns, class_count, attrs["starts"], rng)
    # Classes are numbered from the one with the lowest categories to the one with the highest.
    order = np.argsort(best.probabilities[0] @ em.category_of(item_of))
    best = em.Classes(best.shares[:, order], best.probabilities[:, order])
    (weights,), (by_pattern,) = em.memberships(patterns, best)

    log_likelihood = float(by_pattern @ patterns.counts)
    parameters = count_parameters(class_count, data.sizes["item"], len(item_of))
    likelihood = criteria(log_likelihood, parameters, rows)
    likelihood |= {"starts": search.starts, "starts_at_best": search.at_best}
    warnings = []

    is_identified = em.is_identified(class_count, item_of, parameters)
    summary, profiles = _estimates(data, patterns, best, is_identified)
    classes = pd.DataFrame(
        {
            "row": data["plot"].values,
            **{axis: data[axis].values for axis in "xy" if axis in data},
            "class": weights.argmax(axis=0)[patterns.of_row] + 1,
            "probability": weights.max(axis=0)[patterns.of_row],
        }
    )
    tables = {"profiles": profiles, "classes": classes}
    quantities = {}
    if class_count > 1:
        mean_entropy = special.entr(weights).sum(axis=0) @ patterns.counts / rows
        quantities["entropy"] = 1 - mean_entropy / np.log(class_count)
    if (data["code"] >= 0).all():
        saturated = np.log(patterns.counts / rows)
        quantities["g_squared"] = 2 * patterns.counts @ (saturated - by_pattern)
    if not is_identified:
        warnings.append(message("not_identified"))
    if "against" in data and class_count > 1 and is_identified:
        test = _test_classes(data, classes["class"].to_numpy())
        tables["class_test"] = test.table
        quantities |= test.quantities
        warnings += test.warnings

    reasons = search.faults if converged else [message("still_rising")]
    root = {"status": "unreliable" if reasons else "ok", "reasons": reasons, "warnings": warnings}
    points = derived({name: np.array([x]) for name, x in quantities.items()})
    return {f"tables/{name}": as_group(name, table) for name, table in tables.items()} | {
        "/": xr.Dataset(attrs=root | {"likelihood": likelihood, "criterion": "bic"}),
        "observed_data": xr.Dataset(attrs={"items": dataset_hash(data[["code"]].drop_attrs())}),
        "summary": summary,
        "derived": points,
    }


def _estimates(
    data: xr.Dataset, patterns: em.Patterns, best: em.Classes, is_identified: bool
) -> tuple[xr.Dataset, pd.DataFrame]:
    """Return the group `summary` and the table `profiles`, with Wald intervals in the logits."""
    value = np.r_[best.shares[0], best.probabilities.ravel()]
    error = np.concatenate([part.ravel() for part in em.standard_errors(patterns, best)])
    error[(value < AT_BOUND) | (value > 1 - AT_BOUND) | (not is_identified)] = np.nan
    with np.errstate(all="ignore"):
        lower, upper = special.expit(
            special.logit(value) + np.outer([-1.96, 1.96], error / value / (1 - value))
        )
    count = best.shares.shape[1]
    items = data["item"].values[data["item_of"].values]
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
    variables = {name: ("parameter", column) for name, column in columns.items()}
    return xr.Dataset(variables, {"parameter": names}), profiles


def _test_classes(data: xr.Dataset, classes: np.ndarray) -> ClassTest:
    """Apply Pearson's test to the rows' likeliest classes and their bins of `against`."""
    attrs = attributes(data, LatentClassData)
    name = attrs["against"]
    known = data["against"].values >= 0
    crossed = pd.crosstab(classes[known], data["against"].values[known])
    if min(crossed.shape) < 2:
        return ClassTest(pd.DataFrame(), {}, [message("no_test", name=name)])
    test = stats.chi2_contingency(crossed, correction=False)
    observed, expected = crossed.to_numpy(), test.expected_freq
    other_bins = 1 - observed.sum(axis=0, keepdims=True) / observed.sum()
    other_classes = 1 - observed.sum(axis=1, keepdims=True) / observed.sum()
    adjusted_residuals = (observed - expected) / np.sqrt(expected * other_bins * other_classes)
    i, j = np.indices(crossed.shape).reshape(2, -1)
    table = pd.DataFrame(
        {
            "class": crossed.index[i],
            "against": name,
            "bin": np.array(attrs["bins"])[crossed.columns][j],
            "observed": observed[i, j],
            "expected": expected[i, j],
            "residual": adjusted_residuals[i, j],
        }
    )

    warnings = []
    if expected.min() < MIN_EXPECTED:
        warnings.append(message("rough_test", name=name, fewest=MIN_EXPECTED))
    quantities = {
        "chi_squared": test.statistic,
        "degrees_of_freedom": test.dof,
        "p_value": test.pvalue,
    }
    return ClassTest(table, quantities, warnings)
