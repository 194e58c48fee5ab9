"""Sphinx settings for `make manual`. The source is the checkout, so links work as on GitHub."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

CONTENTS = {
    "Start here": "tutorial questions examples glossary",
    "Your data": "drafts data",
    "Growth models": "models formulas findings across-species evaluation sampling",
    "The community": "responses community",
    "Other models": "multivariate from-marss spatial regression demography landscape",
    "Building on it": "python notebook own-code r",
    "Reference": "../config/README outputs archive running limits validation performance"
    " ../CHANGELOG",
    "For developers": "architecture extending ../tests/README",
}

project = html_title = "recensus"
extensions = ["myst_nb"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/*.ipynb", "config/README.md", "tests/README.md"]
myst_heading_anchors = 3
myst_enable_extensions = ["html_image"]
nb_execution_mode = "off"  # `make notebook` executes it, and so does .ci/install
nb_merge_streams = True
highlight_language = "text"
html_theme = "furo"
html_show_copyright = html_copy_source = False


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Give the front page the list of pages from which the sidebar is made."""
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            entries = "".join(f"docs/{page}\n" for page in pages.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copyfile(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
