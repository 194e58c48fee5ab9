"""What `recensus check` prints."""

from pathlib import Path

from recensus.errors import UserError
from recensus.ingest.log import POSSIBLY_MISREAD, PROBABLY_MISREAD
from recensus.pipeline.plan import make_plan

SIGNS = (PROBABLY_MISREAD, POSSIBLY_MISREAD)


def check_project(root: Path) -> None:
    """Print each study's summary, signs and notes. Raise UserError if anything must be fixed."""
    plan = make_plan(root, {}, recall=False)
    signs = []
    for name, study in plan.studies.items():
        print(f"{name}: {study.summary}")
        own = [text for start in SIGNS for text in study.warnings if text.startswith(start)]
        for sign in own:
            print(f"  {sign}")
        for warning in study.warnings:
            if warning not in own:
                print(f"  note: {warning}")
        signs += own
    if plan.problems:
        raise UserError(*plan.problems)
    print(_verdict(signs))


def _verdict(signs: list[str]) -> str:
    if not signs:
        return "Ready to run."
    counted = "is 1 sign" if len(signs) == 1 else f"are {len(signs)} signs"
    them = "it" if len(signs) == 1 else "them"
    if any(sign.startswith(PROBABLY_MISREAD) for sign in signs):
        return (
            f"There {counted} of a misreading above. Read {them} first: the workflow would run, "
            "but its results would probably be wrong."
        )
    return f"Ready to run, but there {counted} of a possible misreading above. Read {them} first."
