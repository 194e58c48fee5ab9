"""Notice a project's Snakefile whose default target leaves out the studies' results."""

from pathlib import Path

from recensus.pipeline.paths import own_snakefile


def notes_on_default_target(root: Path) -> list[str]:
    """Without one, Snakemake runs the file's first rule alone, or finds nothing to be done."""
    name = own_snakefile(root)
    if name is None:
        return []
    text = (root / name).read_text("utf-8", errors="replace")
    if "default_target" in text or "rules.all" in text or "SNAKEFILE" not in text:
        return []
    return [
        f"note: {name} has no default target, so a plain run will not make the studies' results. "
        "Add these lines at its end:\n\n"
        "rule default:\n    default_target: True\n    input:\n        rules.all.input,\n"
    ]
