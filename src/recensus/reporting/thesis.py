"""What goes into the thesis itself: tables and a methods section, as Markdown and LaTeX."""

from collections.abc import Mapping
from pathlib import Path

from recensus.reporting.content import ThesisTable
from recensus.reporting.markup import FORMATS, Citation, Phrase, cited
from recensus.reporting.methods.responses import responses_paragraph
from recensus.reporting.methods.surveys import design_paragraph
from recensus.reporting.references import bibliography
from recensus.reporting.results import Results
from recensus.reporting.sections import fits, sections_of
from recensus.store.files import atomic
from recensus.store.responses import responses_in

SOFTWARE = {"python": "Python", "numpyro": "NumPyro", "jax": "JAX"}


def write_thesis(folder: Path, results: Results, versions: Mapping[str, str]) -> None:
    """`versions` are those of the software that made the results, by the name of the package."""
    sections = sections_of(results)
    label = f"Data: {results.data_label.removesuffix('.')}." if results.data_label else ""
    # Whatever a section builds on the fits is described after them.
    in_order = sorted(sections, key=lambda each: (not each.analysis, each is not fits.SECTION))
    paragraphs = [
        [label, *design_paragraph(results)],
        responses_paragraph(results),
        *(paragraph for section in in_order for paragraph in section.methods(results)),
        [sentence for section in sections for sentence in section.closing_methods(results)],
        [_software(results, versions)],
    ]
    tables = [table for section in sections for table in section.thesis_tables(results)]
    tables = [part for table in tables for part in _responses_apart(results, table)]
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
        (temporary / "references.bib").write_text(bibliography(cited(paragraphs)), "utf-8")


def _responses_apart(results: Results, table: ThesisTable) -> list[ThesisTable]:
    """Give the rows of responses a table of their own, in which they are not headed as species."""
    name, caption, rows = table
    if "species" not in rows:
        return [table]
    is_response = rows["species"].isin(responses_in(results.cleaned))
    responses = rows[is_response].rename(columns={"species": "response"})
    return [
        ThesisTable(name, caption, rows[~is_response]),
        ThesisTable(f"{name}-responses", caption, responses),
    ]


def _software(results: Results, versions: Mapping[str, str]) -> str:
    named = {name: f"{label} {versions[name]}" for name, label in SOFTWARE.items()}
    parts = [
        f"The analysis used recensus {versions['recensus']} in {named['python']}, run as a "
        "Snakemake workflow ",
        Citation("molder2021"),
    ]
    outcomes = [unit.outcome(model) for unit, model, _ in results.each_fit("summary")]
    if any(outcome["settings"]["kind"] != "latent_class" for outcome in outcomes):
        parts += [f", with {named['jax']} ", Citation("bradbury2018")]
    if any("attempts" in outcome for outcome in outcomes):
        parts += [f" and {named['numpyro']} ", Citation("phan2019")]
    return Phrase(*parts, ".")
