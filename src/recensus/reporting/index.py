"""The page that lists the studies. Each report's head tells it the study's main finding."""

import json
from collections.abc import Mapping
from html.parser import HTMLParser
from pathlib import Path

from recensus.reporting.rendering import Renderer, Typesetter
from recensus.store.files import write_text


def write_index(path: Path, studies: Mapping[str, Mapping[str, str]]) -> None:
    """`studies` gives the `title`, `data_label` and `report` of each study, by its name."""
    listed = []
    for study in studies.values():
        about = _Head(Path(study["report"])).about
        typesetter = Typesetter(json.loads(about.get("species", "[]")))
        listed.append((study, typesetter.text(about.get("description", ""), code=True)))
    renderer = Renderer(path.parent, path.parent, {}, (), "")
    write_text(path, renderer.render("index", title="Studies", studies=listed))


class _Head(HTMLParser):
    """Reads the content of a page's `meta` elements, by their names."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.about: dict[str, str] = {}
        self.feed(path.read_text("utf-8").partition("</head>")[0])

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = dict(attrs)
        if tag == "meta" and (name := values.get("name")):
            self.about[name] = values.get("content") or ""
