"""The self-contained HTML report of a study, and the page that lists the reports."""

import base64
import io
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup, escape
from PIL import Image

from recensus import __version__
from recensus.reporting import findings, static, words
from recensus.reporting import tables as views
from recensus.reporting.parts import Stored
from recensus.reporting.results import Results
from recensus.store.files import write_text

CAPTIONS = "captions.json"
NO_FITS: dict[str, Any] = {
    name: [] for name in ("units", "headlines", "unit_headlines", "warnings")
}
NO_FITS |= {"statuses": {}, "overview": {}}


def with_code(text: str) -> Markup:
    """Advice, with the settings between backticks set as code."""
    return Markup(re.sub("`([^`]*)`", r"<code>\1</code>", str(escape(text))))


def _render(template: str, path: Path, **context: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("recensus.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shared = (words.number, words.percent, words.probability, words.effect_name, with_code)
    environment.tests["species"] = words.is_species
    environment.filters |= {function.__name__: function for function in shared}
    write_text(path, environment.get_template(template).render(version=__version__, **context))


def _figures(folder: Path) -> dict[str, dict[str, str]]:
    captions = json.loads((folder / CAPTIONS).read_text("utf-8"))
    return {
        name: {"caption": caption, "data": _embedded(folder / f"{name}.png")}
        for name, caption in captions.items()
    }


def _embedded(path: Path) -> str:
    """In 256 colours, which makes the page a third of the size."""
    with Image.open(path) as full:
        image = full.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    # The margin's white has been averaged with the palest pixels; make it white again.
    palette, background = image.getpalette() or [], 3 * int(np.asarray(image)[0, 0])
    palette[background : background + 3] = 255, 255, 255
    image.putpalette(palette)
    image.save(buffer := io.BytesIO(), "png")
    return base64.b64encode(buffer.getvalue()).decode()


def write_report(
    path: Path,
    about: Mapping[str, str],
    fits: tuple[Results, Mapping[str, Path]] | None,
    parts: Sequence[tuple[Stored, Path]],
) -> None:
    """Each of the results comes with the folder or folders of its figures."""
    context = _of_fits(*fits) if fits else dict(NO_FITS)
    logs = ([fits[0].cleaned] if fits else []) + [part.groups for part, _ in parts]
    rows, notes = (
        pd.concat(log[name].to_dataframe() for log in logs)
        for name in ("cleaning_rows", "cleaning_notes")
    )
    cleaning = rows.groupby(["file", "fate", "reason"], sort=False, as_index=False)
    context["warnings"] = context["warnings"] + notes["text"][notes["level"] == "warning"].tolist()
    _render(
        "report.html.j2",
        path,
        **about,
        **context,
        parts=[_of_part(*part) for part in parts],
        cleaning=cleaning.agg(number=("count", "sum"), rows=("rows", "first")).to_dict("records"),
        notes=notes["text"][notes["level"] == "note"].tolist(),
    )


def _of_part(stored: Stored, folder: Path) -> dict[str, Any]:
    return {
        "name": stored.name,
        "title": stored.module.TITLE,
        "findings": list(stored.module.findings(stored)),
        "tables": list(stored.module.tables(stored)),
        "figures": _figures(folder),
    }


def _of_fits(results: Results, folders: Mapping[str, Path]) -> dict[str, Any]:
    """`folders` holds each unit's figures by its slug, and the study's under ""."""
    tables = {
        name: getattr(views, name)(results)
        for name in (
            "effects",
            "parameters",
            "diagnostics",
            "comparison",
            "checks",
            "backtest",
            "likelihood",
            "derived",
        )
    }
    units = []
    for unit in results.units:
        own = {
            name: t[(t["species"] == unit.unit.species) & (t["site"] == unit.unit.site)]
            for name, t in tables.items()
        }
        units.append(
            {name: list(table.itertuples()) for name, table in own.items()}
            | {
                "stored": unit,
                "own_tables": {model: list(static.on_page(unit, model)) for model in unit.fits},
                "findings": findings.unit_findings(unit, tables["effects"], results.step),
                "advice": findings.unit_advice(own["checks"]),
                "figures": _figures(folders[unit.slug]),
                "tucked": {
                    model: [f"{name}-{model}" for name in unit.shown(model)]
                    for model in unit.order
                    if model not in unit.leaders
                },
            }
        )
    headlines = findings.headlines(results, tables["effects"])
    return {
        "results": results,
        "units": units,
        "headlines": headlines + findings.backtest_headlines(results),
        "unit_headlines": findings.unit_headlines(results),
        "warnings": findings.warnings(results),
        "statuses": tables["diagnostics"]["status"].value_counts().to_dict(),
        "overview": _figures(folders[""]),
    }


def write_index(path: Path, studies: Mapping[str, Mapping[str, str]]) -> None:
    _render("index.html.j2", path, title="Studies", studies=studies)
