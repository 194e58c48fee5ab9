"""Where everything lives in a project folder. The rules use these patterns as they stand."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

SETTINGS = "config/config.yaml"
STUDIES = "config/studies"
OWN_SNAKEFILES = ("Snakefile", "snakefile", "workflow/Snakefile", "workflow/snakefile")
DEFAULT_PROFILE = "profiles/default"
SURVEYS = "data/processed/{study}/surveys.nc"
RECORDS = "data/processed/{study}/table.nc"
SOURCES = {"surveys": SURVEYS, "table": RECORDS}
FIT = "results/{study}/fits/{model}/{unit}.nc"
CHECK = "results/{study}/checks/{model}/{unit}.nc"
BACKTEST = "results/{study}/backtests/{model}/{unit}.nc"
POWER = "results/{study}/power/{model}/{unit}.nc"
BY_MODEL = {"fit": FIT, "check": CHECK, "backtest": BACKTEST, "power": POWER}
COMPARISON = "results/{study}/comparisons/{unit}.nc"
FORECAST = "results/{study}/forecasts/{unit}.nc"
TRENDS = "results/{study}/trends/{unit}.nc"
ACROSS_SPECIES = "results/{study}/across_species.nc"
FINDINGS = "results/{study}/findings.nc"
FIGURES = "results/{study}/figures/{unit}"
OVERVIEW = "results/{study}/figures/_overview"
ANALYSIS = "results/{study}/analyses/{part}.nc"
ILLUSTRATIONS = "results/{study}/figures/_{part}"
TABLES = "results/{study}/tables"
TABLE = TABLES + "/{table}.csv"
THESIS = "results/{study}/thesis"
EXPECTED = "expected/{study}.csv"
REPORT = "results/{study}/report.html"
PAGES = "results/{study}/pages"
INDEX = "results/index.html"
PLAN = ".recensus/plans/{study}.json"
REQUEST = ".recensus/requests/{job}.json"
RECEIPT = ".recensus/receipts/{job}.receipt"
SET_ASIDE = "set-aside"
FORMER_SET_ASIDE = ".recensus/set-aside"
CACHES = ".recensus/caches"
LOCK = ".recensus/lock"
COMPILED = ".recensus/compiled"
LOG = "logs/{job}.log"
BENCHMARK = "logs/{job}.benchmark.tsv"

SLUG = r"[a-z0-9][a-z0-9-]*"

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the workflow and examples inside the package; a checkout has them at its top.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]
SNAKEFILE = BUNDLED / "workflow/Snakefile"
PROJECT_SNAKEFILE = BUNDLED / "workflow/project.smk"


def slugs(names: Sequence[Sequence[str]]) -> list[str]:
    """A distinct, portable file name for each (species, site)."""
    plain = []
    for parts in names:
        text = unicodedata.normalize("NFKD", " ".join(parts)).encode("ascii", "ignore").decode()
        plain.append("-".join(re.findall("[a-z0-9]+", text.lower()))[:80])
    counts = Counter(plain)
    return [
        slug
        if slug and counts[slug] == 1
        else f"{slug or 'unit'}--{hashlib.sha256(repr(tuple(parts)).encode()).hexdigest()[:10]}"
        for slug, parts in zip(plain, names, strict=True)
    ]
