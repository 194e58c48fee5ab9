"""Lake Washington plankton: the MARSS guide's table of factor models, and a fit by NUTS."""

from importlib import import_module
from typing import Any

from validation.common import Measured, fit_any, in_parallel, markdown, reference_data

NAME = "dfa_3trend_demeaned"
FORMS = {
    "diagonal and equal": {"observation_noise": []},
    "diagonal and unequal": {},
    "equalvarcov": {"observation_noise": [], "observation_correlation": "equal"},
    "unconstrained": {"observation_correlation": "full"},
}


def one(keys: dict[str, Any]) -> dict[str, Any]:
    folder = reference_data()
    found = import_module("support.reference").prepared(folder, NAME, standardize="zscore", **keys)
    root = fit_any(*found)["/"].attrs
    return root | root.get("likelihood", {})


def measure() -> Measured:
    folder = reference_data()
    printed = import_module("support.reference").entry(folder, "dfa_model_table")["printed"]
    tasks = [FORMS[row["R"]] | {"trends": row["m"], "initial_variance": 5} for row in printed]
    fits = in_parallel(one, [{"method": "nuts"}, *tasks])
    sampled, ours = fits.iloc[0], fits["log_likelihood"][1:]
    rows = {form: {"R": form} for form in FORMS}
    for row, value in sorted(zip(printed, ours, strict=True), key=lambda pair: pair[0]["m"]):
        rows[row["R"]][f"{row['m']} trend{'s' * (row['m'] > 1)}"] = f"{value:.1f} ({row['logLik']})"
    text = (
        f"Three trends by NUTS, four chains: R-hat {sampled['r_hat_max']:.3f}, least bulk ESS "
        f"{sampled['ess_bulk_min']:.0f}, {sampled['divergences']:.0f} divergences.\n"
    )
    return markdown(rows.values()) + "\n" + text, {
        "every maximum at least as high as printed": all(
            value > row["logLik"] - 0.05 for row, value in zip(printed, ours, strict=True)
        ),
        "the NUTS fit is `ok`": sampled["status"] == "ok",
    }
