"""What goes into the thesis itself: tables and a methods section, as Markdown and LaTeX."""

from collections.abc import Mapping
from pathlib import Path

from recensus.reporting.markup import FORMATS
from recensus.reporting.measures import methods_sentence
from recensus.reporting.results import Results
from recensus.reporting.sections import sections_of
from recensus.store.files import atomic

SOFTWARE = {"python": "Python", "numpyro": "NumPyro", "jax": "JAX", "arviz-stats": "ArviZ"}


def write_thesis(folder: Path, results: Results, versions: Mapping[str, str]) -> None:
    """`versions` are those of the software that made the results, by the name of the package."""
    sections = sections_of(results)
    label = f"Data: {results.data_label}." if results.data_label else ""
    recorded = methods_sentence(results.surveys) if results.cleaned else ""
    paragraphs = [
        [label, recorded, _software(versions)],
        *(paragraph for section in sections for paragraph in section.methods(results)),
        [sentence for section in sections for sentence in section.closing_methods(results)],
    ]
    tables = [table for section in sections for table in section.thesis_tables(results)]
    with atomic(folder) as temporary:
        temporary.mkdir()
        for form in FORMATS:
            texts = {
                name: form.table(f"{caption} {label}", rows)
                for name, caption, rows in tables
                if len(rows)
            }
            texts["methods"] = form.paragraphs(paragraphs)
            for name, text in texts.items():
                (temporary / f"{name}.{form.suffix}").write_text(text, "utf-8")


def _software(versions: Mapping[str, str]) -> str:
    libraries = ", ".join(f"{label} {versions[name]}" for name, label in SOFTWARE.items())
    return f"The analysis used recensus {versions['recensus']} ({libraries})."
