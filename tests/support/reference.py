"""The fits of the MARSS user guide as study files, and their printed estimates in our names."""

import json
import re
from functools import partial

import jax
import numpy as np

from recensus.config.surveys import Surveys
from recensus.ingest.clean import clean
from recensus.models import KINDS
from recensus.models.multivariate.model import Arrays, Model
from recensus.models.multivariate.predict import matrices_of
from recensus.numerics import vector

SEALS = {
    "file": "marss/harborSealWA.csv",
    "layout": "plots_in_columns",
    "columns": {"time": "Year"},
}
ONE = {"kind": "marss", "transform": "none", "states": [], "drift": "shared"}
ALGAE = ["Cryptomonas", "Diatoms", "Greens", "Unicells", "Other.algae"]
LAKE = {
    "file": "marss/lakeWAplanktonTrans.csv",
    "layout": "species_in_columns",
    "columns": {"year": "Year", "month": "Month"},
    "step": "1 month",
    "period": {"first": "1980", "last": "1989"},
    "covariates": ["Temp", "TP", "pH"],
}
POND = ["Large Phyto", "Small Phyto", "Daphnia", "Non-daphnia"]
WEATHER = [
    f"{months}.ave.{what}"
    for months in ("jan.feb", "july.sept", "apr.may")
    for what in ("temp", "precip")
] + [
    f"X3.yr.run.mean.{season}.{what}"
    for season in ("winter", "sum", "spr")
    for what in ("temp", "precip")
]
STUDIES = {
    "marss_one_population_equalR": (SEALS, ONE | {"observation_noise": []}),
    "marss_one_population_unequalR": (SEALS, ONE | {"observation_noise": ["plot"]}),
    "marss_five_populations_BFGS": (
        SEALS,
        {"kind": "marss", "transform": "none", "states": ["plot"]},
    ),
    "marss_B_wolf_moose": (
        {
            "file": "marss/isleRoyal.csv",
            "layout": "species_in_columns",
            "columns": {"time": "Year"},
            "ignore_columns": WEATHER,
            "period": {"first": "1960", "last": "2011"},
        },
        {
            "kind": "marss",
            "standardize": "zscore",
            "interactions": "full",
            "drift": "none",
            "observation_variance": 0,
        },
    ),
    "dfa_3trend_demeaned": (
        LAKE,
        {"kind": "dfa", "species": ALGAE, "standardize": "center", "trends": 3},
    ),
    "marss_B_ives_plankton": (
        {
            "file": "marss/ivesDataByWeek.csv",
            "layout": "species_in_columns",
            "columns": {"time": "Study week"},
            "step": "1",
            "ignore_columns": ["Year", "Year week", "Phosph", "Fish biomass"],
        },
        {
            "kind": "marss",
            "standardize": "center",
            "zeros": "missing",
            "drift": "none",
            "process_noise": "full",
            "initial": "first_survey",
            "observation_variance": dict(zip(POND, [0.04, 0.04, 0.16, 0.16], strict=True)),
            "interactions": [
                f"{POND[j]} -> {POND[i]}" for i, j in ((0, 1), (1, 2), (1, 3), (3, 1))
            ],
        },
    ),
    "gompertz_redstart": (
        {"file": "marss/redstart.csv", "columns": {"time": "Year", "value": "redstart"}},
        {"kind": "marss", "interactions": "self", "initial": "stationary"},
    ),
}


def entry(folder, name):
    return json.loads((folder / "reference.json").read_text())[name]


def prepared(folder, name, **keys):
    section, model = STUDIES[name]
    kind, surveys = KINDS[model["kind"]], clean(folder, Surveys(**section))["/"]
    settings = kind.settings(**{"method": "ml"} | model | keys)
    return kind, kind.prepare(settings, surveys, kind.units(settings, surveys)[0])


def printed_vector(name, printed, data):
    """The guide's estimates as our parameter vector, whose `x0` is the mean of the first states."""
    own, species = {}, ALGAE if name.startswith("dfa") else ["Wolf", "Moose"]
    for key, value in printed.items():
        matrix, label = key.split(".", 1)
        label = label.strip("()").split(",")[0].removeprefix("X.")
        label = "" if label in ("diag", "U", "Q", "x0") else f"[{label}]"
        if matrix in "BZ":
            i, j = (int(k) - 1 for k in re.findall(r"\d", key))
            link = f"interaction[{species[j]} -> {species[i]}]"
            own[link if matrix == "B" else f"loading[{species[i]}, trend {j + 1}]"] = value
        elif matrix in "QR":
            own[f"sigma_{'process' if matrix == 'Q' else 'observation'}{label}"] = np.sqrt(value)
        else:
            block = {"A": "offset", "U": "drift", "x0": "x0"}[matrix]
            own[block + re.sub(r"X(\d)", r"trend \1", label)] = value
    # Our first series is the first by name, not the first column.
    if level := own.get("offset[EBays]"):
        own["x0"] += level
        own |= {
            k: own.get(k, 0) - level for k in data["parameter"].values if k.startswith("offset")
        }
    values = np.array([own.get(key, 0.0) for key in data["parameter"].values])
    m = matrices_of(data, values)
    values[data["at_first"].values[0]] = m.transition @ m.first[0] + m.drift
    return values


def log_likelihood_at(data, values):
    model = Model.of(data)
    return float(_at(model, Arrays.of(data), values))


@partial(jax.jit, static_argnums=0)
def _at(model, arrays, values):
    return vector.log_likelihood(model.system(arrays, values)[0])
