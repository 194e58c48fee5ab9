"""Make a new project folder."""

import filecmp
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from recensus.analyses import landscape
from recensus.errors import UserError, listing
from recensus.pipeline import paths
from recensus.store.files import write_text

if TYPE_CHECKING:
    from recensus.draft.sketch import Ask
    from recensus.draft.study import Draft

FIRE_EXAMPLE = "veld"  # needs the `spatial` extra
IGNORED = "/.recensus/\n/.snakemake/\n/data/processed/\n/logs/\n/results/\n"


def init_examples(root: Path) -> None:
    folders = (paths.BUNDLED / "config", paths.BUNDLED / "data" / "raw")
    files = (file for folder in folders for file in folder.rglob("*") if file.is_file())
    places = {file.relative_to(paths.BUNDLED): file for file in files if file.suffix != ".pyc"}
    if not landscape.installed():
        places = {to: f for to, f in places.items() if FIRE_EXAMPLE not in (to.stem, *to.parts)}
    _copy({root / to: file for to, file in places.items()}, root)


def init_from(
    root: Path,
    source: Path,
    ask: "Ask | None" = None,
    given: dict[str, Any] | None = None,
    review: "Callable[[Draft], dict[str, Any] | None] | None" = None,
) -> tuple[Path, "Draft"]:
    """Copy in the user's file and those that go with it, and draft a study for them.

    `ask` puts the questions that `given` does not answer, and `review` may return other answers.
    The study file is returned with its draft.
    """
    # These import pandas, which is slow.
    from recensus.draft.study import draft_study  # noqa: PLC0415
    from recensus.draft.text import study_text  # noqa: PLC0415
    from recensus.ingest.sheets import check_file  # noqa: PLC0415

    name = re.sub("^unit--.*", "study", paths.slugs([[source.stem[:50]]])[0])
    study, folder = root / paths.STUDIES / f"{name}.yaml", Path("data", "raw", name)
    if study.exists():
        raise UserError(f"{study} already exists. Delete it, or choose another folder.")
    check_file(source.parent, source.name)
    draft = draft_study(source, folder.as_posix(), ask, given)
    while review and (changed := review(draft)):
        draft = draft_study(source, folder.as_posix(), ask, changed)
    wanted = {root / file: paths.BUNDLED / file for file in (paths.SETTINGS, "config/README.md")}
    copies = {root / folder / file: source.parent / file for file in draft.files}
    _copy({to: file for to, file in wanted.items() if not to.exists()} | copies, root)
    write_text(study, study_text(draft))
    return study, draft


def _copy(sources: dict[Path, Path], root: Path) -> None:
    """Nothing is written if any file would be overwritten."""
    taken = [to for to, file in sources.items() if to.exists() and not filecmp.cmp(to, file, False)]
    if taken:
        raise UserError(f"This would overwrite {listing(taken, 3)}. Choose another folder.")
    for to, file in sources.items():
        if not to.exists():
            to.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, to)
    add_workflow_files(root)


def add_workflow_files(root: Path) -> None:
    """Give a project its Snakefile, profiles and git files. Any that it has are left alone."""
    if not (root / ".gitignore").exists():
        write_text(root / ".gitignore", IGNORED)
    for name, template in _templates().items():
        if not (root / name).exists():
            write_text(root / name, template.read_text("utf-8"))


def _templates() -> dict[Path, Path]:
    """The files that make a project a Snakemake repository, by their place in it."""
    workflow = paths.SNAKEFILE.parent
    return {
        Path("Snakefile"): paths.PROJECT_SNAKEFILE,
        Path(".github/workflows/reproduce.yml"): workflow / "github/reproduce.yml",
    } | {file.relative_to(workflow): file for file in workflow.glob("profiles/*/*.yaml")}
