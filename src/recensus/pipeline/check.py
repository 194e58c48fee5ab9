"""What `recensus check` prints."""

from pathlib import Path

from recensus.errors import UserError
from recensus.ingest.doubts import POSSIBLY_MISREAD
from recensus.pipeline.default_target import notes_on_default_target
from recensus.pipeline.plan import make_plan


def check_project(root: Path) -> None:
    """Print each study's summary, signs, notes and advice. Raise UserError for any fault."""
    plan = make_plan(root, {}, recall=False)
    signs = []
    advised = False
    for name, study in plan.studies.items():
        print(f"{name}: {study.summary}")
        own = [text for text in study.warnings if text.startswith(POSSIBLY_MISREAD)]
        for sign in own:
            print(f"  {sign}")
        for warning in study.warnings:
            if warning not in own:
                print(f"  note: {warning}")
        for advice in study.advice:
            print(f"  advice: {advice.reason} {advice.place}:")
            for line in advice.lines:
                print(f"      {line}")
        signs += own
        advised |= bool(study.advice)
    for note in notes_on_default_target(root):
        print(note)
    if plan.problems:
        raise UserError(*plan.problems)
    print(_verdict(signs, advised))


def _verdict(signs: list[str], advised: bool) -> str:
    if not signs and advised:
        return "Ready to run, but follow the advice above first, or the findings may mislead."
    if not signs:
        return "Ready to run."
    counted = "is 1 sign" if len(signs) == 1 else f"are {len(signs)} signs"
    them = "it" if len(signs) == 1 else "them"
    return f"Ready to run, but there {counted} of a possible misreading above. Read {them} first."
