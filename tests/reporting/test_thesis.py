"""The thesis files as LaTeX sets them, whatever the labels."""

# ruff: noqa: RUF001 (the labels are meant to have unusual characters)

import re
import shutil
import subprocess
import unicodedata

import pandas as pd
import pytest

from recensus.reporting.markup import Citation, Format, Math, Phrase
from recensus.reporting.references import REFERENCES, bibliography

TEX = Format("tex")
CODE = "PLOT2019WWWMMM0042" * 6
LABELS = [
    "ʻŌhiʻa lehua",
    "Māori pōhutukawa",
    "α-diversity Δ15N λόγος",
    "Cây gỗ trắc ở Đà Nẵng, sưa đỏ",
    "Quercus × rosacea ± 5 µg ≥ 2 m² at 5 °C",
    "Þórsmörk, Łąka, Ærø, Straße, «í»",
    "Сосна",
    "银杏",
    "tree 🌲 ♀",
    r'[a] *b* \input{x} $&#_%^~<>|" a--b !`',
    "zero\u200bwidth\x07 e\u0301 \u0301",
    "observation_variance[Elytropappus rhinocerotis]",
    CODE,
]
NUMBERS = {"median": -7.361e-07, "lower": -0.0001443, "upper": 1234567.0, "defined": 0.08425}
PAGES = {
    "wide": r"\documentclass{article}",
    "narrow": r"\documentclass[12pt]{report}\setlength{\textwidth}{12.5cm}",
}


def estimates():
    keys = dict.fromkeys(("species", "site", "model", "quantity"), LABELS)
    return pd.DataFrame(keys | NUMBERS | {"warning": "NOT CONVERGED"})


def regimes():
    """The user's labels are the headings here, and there are too many for one line."""
    cells = {label: [f"-0.{100 + k} (-0.9876 to 0.5432)"] for k, label in enumerate(LABELS)}
    return pd.DataFrame({"interval": [77]} | cells | {"warning": "UNSURE"})


def typeset(folder, body, engine="pdflatex", preamble=PAGES["wide"]):
    """Returns the log and the text of the pages."""
    for program in (engine, "pdftotext"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed; see tests/README.md")
    (folder / "part.tex").write_text(body, "utf-8")
    (folder / "main.tex").write_text(
        preamble + r"\usepackage{array,booktabs,longtable}"
        r"\begin{document}\listoftables\input{part}\end{document}"
    )
    for _ in range(2):  # The second pass reads the captions back, and settles the widths.
        command = [engine, "-interaction=nonstopmode", "-halt-on-error", "main"]
        done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
        assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]
    text = subprocess.check_output(["pdftotext", "-raw", "main.pdf", "-"], cwd=folder)
    return (folder / "main.log").read_text(errors="replace"), text.decode()


@pytest.mark.parametrize(
    ("engine", "page"),
    [("pdflatex", "wide"), ("pdflatex", "narrow"), ("xelatex", "wide"), ("lualatex", "wide")],
)
def test_any_label_compiles_and_stays_in_its_column(tmp_path, engine, page):
    body = TEX.table(f"Estimates. {' '.join(LABELS)}", estimates())
    body += TEX.table("Regimes of 银杏 [a].", regimes())
    body += TEX.paragraphs([[*LABELS, Math("$x_t$")]])
    log, text = typeset(tmp_path, body, engine, PAGES[page])
    assert not re.findall(r"(?:Overfull \\hbox|Missing character).*", log)
    for number in ("-7.361e-07", "-0.0001443", "1,234,567", "0.08425"):
        assert text.count(number) == len(LABELS)
    assert all(f"-0.{100 + k}" in text for k in range(len(LABELS)))
    assert text.count("CONVERGED") >= len(LABELS)
    joined = "".join(text.split())
    assert CODE in joined
    assert "[U+94F6][U+674F]" in joined
    assert "no glyph for U+1F332" in log


def test_every_character_with_a_spelling_compiles(tmp_path):
    points = [*range(0x21, 0x500), *range(0x1E00, 0x2300)]
    log, _ = typeset(tmp_path, TEX.paragraphs([[" ".join(map(chr, points))]]))
    assert "Missing character" not in log


@pytest.mark.parametrize(
    ("package", "style"), [("", "plain"), (r"\usepackage[round]{natbib}", "plainnat")]
)
def test_citations_compile_with_and_without_natbib(tmp_path, package, style):
    (tmp_path / "references.bib").write_text(bibliography(REFERENCES))
    body = TEX.paragraphs([[Phrase("See ", Citation(key), ".") for key in REFERENCES]])
    body += rf"\bibliographystyle{{{style}}}\bibliography{{references}}"
    typeset(tmp_path, body, preamble=PAGES["wide"] + package)
    subprocess.run(["bibtex", "main"], cwd=tmp_path, check=True)
    log, text = typeset(tmp_path, body, preamble=PAGES["wide"] + package)
    assert not re.search("Citation .* undefined", log)
    assert "Stock and recruitment" in " ".join(text.split())


def test_a_font_that_has_the_letter_prints_it(tmp_path):
    _, text = typeset(tmp_path, TEX.paragraphs([["Nẵng sưa đỏ"]]), "xelatex")
    assert "Nẵng sưa đỏ" in unicodedata.normalize("NFC", text)


def test_a_preamble_for_cyrillic_is_used(tmp_path):
    if not shutil.which("kpsewhich") or subprocess.call(["kpsewhich", "t2aenc.def"]):
        pytest.skip("LaTeX's Cyrillic fonts are not installed; see tests/README.md")
    preamble = PAGES["wide"] + r"\usepackage[T2A,OT1]{fontenc}"
    log, text = typeset(tmp_path, TEX.paragraphs([["Сосна"]]), preamble=preamble)
    assert "no glyph" not in log
    assert "U+" not in text


@pytest.mark.parametrize(
    ("label", "spelled"),
    [
        ("ʻŌhiʻa", r"{`}{\={O}}hi{`}a"),
        ("β ≥ 2", r"\ensuremath{\beta} \ensuremath{\geq} 2"),
        ("e\u0301", r"{\'{e}}"),
        ("í", r"{\'{\i}}"),
        ("a--b", r"a-\kern0pt-b"),
    ],
)
def test_spellings(label, spelled):
    assert TEX.text(label) == spelled


def test_a_character_with_no_spelling_keeps_its_code_and_itself():
    assert TEX.text("银") == r"\recensuschar{94F6}{银}{\recensuscode{94F6}}"


def test_a_long_label_may_break_but_a_number_may_not():
    rows = TEX.table("", estimates())
    assert CODE not in rows
    assert CODE in re.sub(r"\\penalty\d+ ", "", rows)
    assert rows.count("-7.361e-07") == len(LABELS)


def test_each_part_of_a_wide_table_names_its_rows_and_keeps_the_warning():
    source = TEX.table("Regimes.", regimes())
    parts = source.count(r"\begin{longtable}")
    assert parts > 1
    assert source.count("\n77 & ") == source.count("UNSURE") == parts
    assert source.count("(-0.9876") == len(LABELS)


def test_an_estimate_stays_beside_its_interval_and_its_warning():
    source = TEX.table("", estimates())
    assert source.count(r"\begin{longtable}") == 1
    assert source.count("& -7.361e-07 & -0.0001443 & 1,234,567 & 0.08425 & NOT CONVERGED") == len(
        LABELS
    )
    assert source.count(r"Species: \textit{") == len(LABELS)


def test_a_heading_keeps_the_case_that_matters():
    table = pd.DataFrame(columns=["log_likelihood", "pH", "µg"])
    assert "| Log likelihood | pH | µg |" in Format("md").table("", table)


def test_a_number_rounded_to_zero_has_no_sign():
    assert "| 0 |" in Format("md").table("", pd.DataFrame({"difference": [-0.04]}).round(1))
