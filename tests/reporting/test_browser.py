"""The pages as a reader meets them: opened from the disk, in headless Chromium."""

import re
import shutil
import subprocess
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from support.browser import PATIENCE, chromium
from support.pages import made_up_report
from support.projects import Page

from recensus.reporting.content import Column, Finding, FitWarning, Gravity, Note, Place, Table
from recensus.reporting.sections.base import Section

HOSTILE = "Érica </script><img src=x onerror=alert(1)> \"&amp;' {{ 7*7 }}"
SPECIES = [HOSTILE, "Longus" * 12, *(f"Poa number{k}" for k in range(198))]
CHANGES = np.random.default_rng(1).permutation(200) - 100.0
CHANGES[[3, 50]], CHANGES[7] = np.nan, np.inf
# The last is the most important, and the first is the least; two of the three fit.
FIGURES = [(Place.END, 800), (Place.BODY, 801), (Place.SUMMARY, 802)]
NAMES = ".sortable td:first-child"


def page(results):
    yield Note(Place.SURVEYED, "200 species in 12 plots, at six surveys from 2016 to 2019.")
    yield Note(Place.ANSWERS, "Intervals are 95%.", quiet=True)
    yield Finding(Place.ANSWERS, f"{HOSTILE} rose, as `primary` says.")
    for _ in range(3):
        yield Finding(Place.ANSWERS, "The treatment did much to some, and little to others. " * 4)
    yield Finding(Place.HEADLINES, "There is more.")
    yield Finding(Place.REMARKS, "A row was blank.")
    columns = [
        Column("Species", SPECIES),
        Column("Change\na year", [f"about {x}%\nfrom 1 to 2" for x in CHANGES], True, CHANGES),
        Column("Total", [f"{k * 37 % 200 * 10:,}" for k in range(200)], True),
        *(Column(f"Arm {k}", ["1.25 (1.10 to 1.40)"] * 200, True) for k in range(4)),
    ]
    yield Table(Place.SUMMARY, "Each species.", columns, slugs=[x.slug for x in results.units])


def unit_page(results, unit):
    yield Finding(Place.MAIN_FINDINGS, "A model found this.")
    yield Finding(Place.ANSWERS, f"{unit.unit} fell.")
    wide = [Column(f"Heading{k}", ["123,456.78"], True) for k in range(24)]
    yield Table(Place.CHECK_DETAILS, "A wide table.", [*wide, Column("Last", ["Z"])])


def warnings(unit, model):
    yield FitWarning(Gravity.CHECK, f"A lesser matter in {unit.unit}.")
    if unit.unit.species == HOSTILE and model == "baseline":
        yield FitWarning(Gravity.MODEL, "A grave matter.")


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    section = Section(page=page, unit_page=unit_page, warnings=warnings)
    folder = tmp_path_factory.mktemp("flora") / "my #1 study"
    return made_up_report(folder, SPECIES, section, FIGURES, status="unreliable")


@pytest.fixture(scope="module")
def hostile_page(report):
    (path,) = report.parent.glob("pages/erica*.html")
    return path


def assert_links_lead_somewhere(path):
    for source in Page(path).sources:
        if not source.startswith("data:image/png;"):
            address = urlsplit(source)
            assert not address.scheme + address.netloc, source
            assert not address.path.startswith("/"), source
            target = path.parent / unquote(address.path) if address.path else path
            assert target.is_file(), source
            assert not address.fragment or f'id="{address.fragment}"' in target.read_text(), source


def assert_sound(tab, path):
    tab.open(path)
    tab.each("details", "x.open = true")
    tab.value("Promise.all([...document.images].map(x => x.decode()))")
    for width in (1280, 360):
        tab.resize(width)
        assert tab.value("innerWidth") == width
        assert tab.each("html", "x.scrollWidth - x.clientWidth") == [0], (path, width)
    assert not tab.complaints
    assert {urlsplit(url).scheme for url in tab.requested} <= {"file", "data"}


def test_200_species_make_a_summary_under_2_mb_with_the_main_figures_inside(report):
    assert 1_000_000 < report.stat().st_size < 2_000_000
    linked = [source for source in Page(report).sources if source.endswith(".png")]
    assert linked == ["figures/_overview/no%20%230.png"]
    pages = list(report.parent.glob("pages/*.html"))
    assert len(pages) == 200
    assert {f"pages/{path.name}" for path in pages} <= set(Page(report).sources)
    for path in (report, *pages):
        assert_links_lead_somewhere(path)


def test_pages_load_offline_and_fit_a_phone(tab, report, hostile_page):
    for path in (report, hostile_page, *report.parent.glob("pages/longus*.html")):
        assert_sound(tab, path)


def test_the_pages_of_a_real_run_are_sound(tab, small_study):
    paths = list(Path(small_study, "results").rglob("*.html"))
    assert len(paths) == 3
    for path in paths:
        assert_links_lead_somewhere(path)
        assert_sound(tab, path)


def test_the_first_screen_has_the_answers_the_failures_and_the_start_of_the_figure(tab, report):
    tab.open(report)
    on_screen = "x.getBoundingClientRect().bottom < 800 && x.textContent"
    said = " ".join(filter(None, tab.each("p, li", on_screen)))
    order = ["200 species in", "200 did not converge", "rose, as", "to others", "Intervals are"]
    assert sorted(order, key=said.index) == order
    assert tab.each("img", "x.getBoundingClientRect().top")[0] < 600
    assert tab.each("h2") == ["Further findings", "Warnings", "The study"]


def test_names_stay_text(tab, report, hostile_page):
    tab.open(report)
    assert tab.each(".answers i") == tab.each(".warnings i") == [HOSTILE]
    assert tab.each(f"{NAMES} a i") == SPECIES
    assert tab.each(".answers code") == ["primary"]
    assert tab.each("h1, .label") == ["A <u>title", "Simulated <b>data"]
    assert tab.value("document.images.length") == len(FIGURES)
    tab.open(hostile_page)
    assert tab.value("document.title") == f"{HOSTILE} · A <u>title"
    assert tab.each("li")[:2] == [f"{HOSTILE} fell.", "A model found this."]


def test_only_grave_warnings_are_in_the_open(tab, report, hostile_page):
    for path, remarks in ((report, 201), (hostile_page, 1)):
        tab.open(path)
        assert "A grave matter." in tab.value("document.body.innerText")
        assert "lesser" not in tab.value("document.body.innerText")
        assert tab.each("#remarks summary") == [f"Other remarks ({remarks})"]
        tab.each("#remarks summary", "x.click()")
        assert len(tab.each("#remarks li")) == remarks
    tab.open(hostile_page.parent / tab.each("[rel=next]", "x.getAttribute('href')")[0])
    assert tab.each("h1") == [SPECIES[1]]
    assert "grave" not in tab.value("document.body.textContent")


def test_sorting_by_mouse_and_keyboard(tab, report):
    tab.open(report)
    tab.each("th:nth-child(2) button", "x.click()")
    assert tab.each(NAMES) == [SPECIES[k] for k in np.argsort(CHANGES, kind="stable")]
    tab.each("th:nth-child(2) button", "x.focus()")
    tab.press_enter()
    assert tab.each(NAMES) == [SPECIES[k] for k in np.argsort(-CHANGES, kind="stable")]
    assert tab.each("[aria-sort]", "[x.cellIndex, x.ariaSort]") == [[1, "descending"]]
    tab.each("th:nth-child(3)", "x.click()")
    assert tab.each("td:nth-child(3)") == [f"{10 * k:,}" for k in range(200)]
    tab.each("th:first-child", "x.click()")
    assert tab.each(NAMES) == SPECIES
    assert tab.each("[aria-sort]", "[x.cellIndex, x.ariaSort]") == [[0, "ascending"]]


@pytest.mark.parametrize(
    ("typed", "rows"),
    [("NUMBER19 poa", [21, *range(192, 200)]), ("erica <img", [0]), (".*", [])],
)
def test_filtering(tab, report, typed, rows):
    tab.open(report)
    assert tab.each("output") == ["200 of 200 rows"]
    tab.each("input", "x.focus()")
    tab.call("Input.insertText", text=typed)
    assert tab.each(NAMES) == [SPECIES[k] for k in rows]
    assert tab.each("output") == [f"{len(rows)} of 200 rows"]


def test_without_scripts_the_table_is_whole_and_has_no_dead_controls(tab, report):
    tab.open(report, scripts=False)
    assert tab.each(NAMES) == SPECIES
    assert tab.each("td small")[0] == "from 1 to 2"
    assert not tab.each("input, button")


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler; see tests/README.md")
def test_printing_leaves_nothing_out(tab, report, hostile_page, tmp_path):
    def printed():
        assert "lazy" not in tab.value("[...document.images].map(x => x.complete || x.loading)")
        deadline = time.monotonic() + PATIENCE
        while not tab.value("[...document.images].every(x => x.complete)"):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        tab.print_to(pdf := tmp_path / "page.pdf")
        images = subprocess.check_output(["pdfimages", "-list", pdf], text=True)
        text = subprocess.check_output(["pdftotext", "-raw", pdf, "-"], text=True)
        return text, sorted(int(line.split()[3]) for line in images.splitlines()[2:])

    tab.open(report)
    tab.each("input", "x.focus()")
    tab.call("Input.insertText", text="erica")
    text, widths = printed()
    assert widths == [800, 801, 802]
    assert "Filter" not in text
    assert "A row was blank." in text
    assert len(re.findall(r"1\.40\)", text)) == 4 * 200
    sheets = [sheet for sheet in text.split("\f") if "1.40)" in sheet]
    assert len(sheets) > 1
    assert all("Total" in sheet for sheet in sheets)
    assert not tab.each("details[open]")
    for scripts in (True, False):
        tab.open(hostile_page, scripts=scripts)
        text, widths = printed()
        assert widths == [40, 41]
        assert re.search(r"\bZ\b", text)
