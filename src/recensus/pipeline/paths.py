"""This module says where everything lives in a project folder.

The path of a result is declared once, as the output of its rule in workflow/rules/. Commands such
as `check` and `archive` work without Snakemake, so the paths are read here from the rules' text.
A test holds this reading to Snakemake's own.
"""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the workflow and examples inside the package; a checkout has them at its top.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]
SNAKEFILE = BUNDLED / "workflow/Snakefile"
PROJECT_SNAKEFILE = BUNDLED / "workflow/project.smk"

_RULE = re.compile(
    r'^(?:rule|use rule \w+ as) (\w+).*? output:(.*?) "logs/(\S+)\.log"', re.M | re.S
)
_RULES = [
    rule
    for file in sorted(BUNDLED.glob("workflow/rules/*.smk"))
    for rule in _RULE.findall(file.read_text("utf-8"))
]
# These give each rule's outputs, and the name that its jobs have in their logs, with wildcards.
OUTPUTS = {name: re.findall(r'"((?:data|results)/\S+)"', output) for name, output, _ in _RULES}
JOBS = {name: job for name, _, job in _RULES}

(SURVEYS,) = OUTPUTS["clean"]
(RECORDS,) = OUTPUTS["records"]
(COMPARISON,) = OUTPUTS["compare"]
(FORECAST,) = OUTPUTS["forecast"]
(TRENDS,) = OUTPUTS["trend"]
(ACROSS_SPECIES,) = OUTPUTS["pool"]
(ANALYSIS,) = OUTPUTS["analyse"]
(REPORT,) = OUTPUTS["report"]
SOURCES = {"surveys": SURVEYS, "table": RECORDS}
BY_MODEL = {rule: OUTPUTS[rule][0] for rule in ("fit", "check", "backtest", "power")}
PARTS = [Path(job).name for job in JOBS.values() if Path(job).parent.name == "tabulate"]
TABLE = Path(OUTPUTS["tables"][0]).with_stem("{table}").as_posix()

SETTINGS = "config/config.yaml"
STUDIES = "config/studies"
OWN_SNAKEFILES = ("Snakefile", "snakefile", "workflow/Snakefile", "workflow/snakefile")
DEFAULT_PROFILE = "profiles/default"
EXPECTED = "expected/{study}.csv"
PLAN = ".recensus/plans/{study}.json"
SCHEDULE = ".recensus/schedule.json"
REQUEST = ".recensus/requests/{job}.json"
RECEIPT = ".recensus/receipts/{job}.receipt"
SET_ASIDE = "set-aside"
CACHES = ".recensus/caches"
LOCK = ".recensus/lock"
COMPILED = ".recensus/compiled"

SLUG = r"[a-z0-9][a-z0-9-]*"


def own_snakefile(root: Path) -> str | None:
    """Name the Snakefile that Snakemake would choose in this folder."""
    return next((name for name in OWN_SNAKEFILES if (root / name).is_file()), None)


def slugs(names: Sequence[Sequence[str]]) -> list[str]:
    """Give each pair of species and site a distinct, portable file name."""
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
