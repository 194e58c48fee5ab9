"""The fits printed in the MARSS user guide, as study files."""

from importlib import import_module

from validation.common import Measured, fit_any, markdown, reference_data

CASES = {
    "marss_one_population_equalR": "Seals, one population, one R",
    "marss_one_population_unequalR": "Seals, one population, R by region",
    "marss_five_populations_BFGS": "Seals, five populations",
    "marss_B_wolf_moose": "Wolves and moose",
    "dfa_3trend_demeaned": "Plankton, three trends",
}


def measure() -> Measured:
    folder, guide = reference_data(), import_module("support.reference")
    rows, gaps, gains = [], [], []
    for name, title in CASES.items():
        printed, (kind, data) = guide.entry(folder, name)["printed"], guide.prepared(folder, name)
        there = guide.log_likelihood_at(
            data, guide.printed_vector(name, printed["estimates"], data)
        )
        best = fit_any(kind, data)["/"].attrs["likelihood"]["log_likelihood"]
        gaps.append(abs(there - printed["logLik"]))
        gains.append(best - printed["logLik"])
        columns = {"Printed": printed["logLik"], "Ours there": there, "Our maximum": best}
        rows.append({"Model": title} | {key: f"{x:.4f}" for key, x in columns.items()})
    return markdown(rows), {
        "within 0.001 at the printed estimates": max(gaps) < 0.001,
        "every maximum at least as high": min(gains) > -5e-6,
    }
