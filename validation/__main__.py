"""`python -m validation [PART ...]`: measure, and rewrite those parts of docs/validation.md."""

import importlib
import re
import sys
import time

from validation.common import ROOT, machine

PARTS: tuple[str, ...] = (
    "placebo",
    "responses",
    "designs",
    "no_effect",
    "composition",
    "published",
    "refits",
    "pareto",
    "samplers",
    "calibration",
    "terms",
    "glmmtmb",
    "false_positives",
    "blocks",
    "ranking",
    "trends",
    "konza",
    "across_species",
    "backtests",
    "annuals",
    "gpdd",
)
PARTS += ("marss", "factors", "heliconia", "recovery", "robustness", "peaks", "demography")
PAGE = ROOT / "docs" / "validation.md"


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()}. The parts are: {', '.join(PARTS)}.")
    missed = []
    for part in parts or PARTS:
        began = time.perf_counter()
        text, targets = importlib.import_module(f"validation.{part}").measure()
        minutes = (time.perf_counter() - began) / 60
        missed += [name for name, met in targets.items() if not met]
        verdicts = [
            f"- {'Met' if met else '**Missed**'}: {name}.\n" for name, met in targets.items()
        ]
        footer = f"`make validate PARTS={part}`: {minutes:.1f} minutes on {machine()}."
        block = "\n".join(filter(None, [text, "".join(verdicts), footer]))
        print(block, flush=True)
        before, _, after = re.split(f"<!-- /?{part} -->", PAGE.read_text("utf-8"))
        PAGE.write_text(f"{before}<!-- {part} -->\n{block}\n<!-- /{part} -->{after}", "utf-8")
    if missed:
        sys.exit("Missed: " + "; ".join(missed))


if __name__ == "__main__":
    main(sys.argv[1:])
