"""The fits of the MARSS user guide as study files, and their printed estimates in our names."""

import json

from recensus.config.surveys import Surveys
from recensus.ingest.clean import clean
from recensus.models import KINDS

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
