"""What `recensus check` prints."""

from pathlib import Path

from recensus.errors import UserError
from recensus.pipeline.plan import make_plan


def check_project(root: Path) -> None:
    """Print each study's summary and notes, and raise UserError if anything must be fixed."""
    plan = make_plan(root, {}, recall=False)
    for name, study in plan.studies.items():
        print(f"{name}: {study.summary}")
        for warning in study.warnings:
            print(f"  note: {warning}")
    if plan.problems:
        raise UserError(*plan.problems)
    print("Ready to run.")
