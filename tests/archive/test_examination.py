"""An altered file is caught or named, though every checksum was made to fit."""

import shutil
import zipfile

import pandas as pd
import pytest
from PIL import Image, ImageOps
from support.projects import edit
from support.studies import ROOT

from recensus.archive import software
from recensus.archive.examination import Examination, Folders
from recensus.archive.likeness import same_text
from recensus.archive.own_work import OwnJob, OwnWork
from recensus.archive.summary import as_csv, summarise
from recensus.archive.verify import results_and_others
from recensus.errors import UserError
from recensus.store.files import files_in, write_text

pytestmark = pytest.mark.slow
TABLES = "results/s/tables"


def examine(old, new, remade, same_code=True):
    files = files_in(old, ["results", "data/processed", "expected"])
    return Examination(Folders(old, new, remade), same_code).report(["s"], files)


def scale(path, column, factor):
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    table.assign(**{column: table[column].astype(float) * factor}).to_csv(path, index=False)


def test_an_untouched_project_has_nothing_unchecked(small_copy, small_study):
    assert "Not checked" not in examine(small_copy, small_study, small_study)


def test_a_change_to_any_file_that_people_read_is_caught(small_copy, small_study):
    files = [x for x in files_in(small_copy, ["results"]) if x.endswith((".csv", ".md", ".html"))]
    files = [x for x in files if "Simulated data" in (small_copy / x).read_text()]
    for file in files:
        edit(small_copy / file, "Simulated data", "Field data")
    picture = min(small_copy.glob("results/s/figures/*/*.png"))
    ImageOps.mirror(Image.open(picture)).save(picture)
    files.append(picture.relative_to(small_copy).as_posix())
    with pytest.raises(UserError) as caught:
        examine(small_copy, small_study, small_study)
    assert len(files) > 20
    assert {problem.split(":")[0] for problem in caught.value.problems} == set(files)


@pytest.mark.parametrize(
    ("name", "column", "factor"),
    [
        ("effects", "percent_median", 1.5),
        ("effects", "probability_positive", 0.5),
        ("abundance", "median", 1.5),
        ("abundance", "upper", 100),
        ("trends", "change_lower", 0.5),
        ("parameters", "mean", 1.5),
    ],
)
def test_so_is_a_number_that_was_changed_in_the_stored_results_too(
    small_copy, small_study, name, column, factor
):
    scale(small_copy / f"{TABLES}/{name}.csv", column, factor)
    with pytest.raises(UserError) as caught:
        examine(small_copy, small_study, small_copy)
    assert all(f"{name}.csv" in x and f"{column}: was" in x for x in caught.value.problems)


def test_without_fits_the_published_tables_are_compared_and_not_only_expected(
    small_copy, small_study, tmp_path
):
    write_text(small_copy / "expected/s.csv", as_csv(summarise(small_copy, "s")))
    shutil.rmtree(small_copy / "results/s/fits")
    assert "The results agree" in examine(small_copy, small_study, tmp_path)
    scale(small_copy / f"{TABLES}/parameters.csv", "median", 1.2)
    with pytest.raises(UserError, match=r"growth\[treatment\[Burnt\]\], median: was") as caught:
        examine(small_copy, small_study, tmp_path)
    assert caught.value.problems[0].startswith("expected/s.csv: it differs")


def test_what_cannot_be_checked_is_named(small_copy, small_study, tmp_path):
    edit(small_copy / f"{TABLES}/trends.csv", "steep decline", "stable")
    edit(small_copy / "results/s/thesis/methods.md", "lognormal", "Poisson")
    (small_copy / "results/s/summary.pdf").write_text("added")
    unchecked = examine(small_copy, small_study, small_study, False).partition("Not checked")[2]
    named = {line.strip() for line in unchecked.splitlines() if line.startswith(" ")}
    assert named == {
        f"{TABLES}/trends.csv (category)",
        "results/s/thesis/methods.md",
        "results/s/summary.pdf",
    }


def test_only_the_last_digits_of_a_fraction_may_differ():
    assert same_text("fell 0.123456789012345, 2", "fell 0.123456789012346, 2")
    assert not same_text("fell 12.3%", "fell 12.4%")
    assert not same_text("fell 12.3%", "rose 12.3%")
    assert not same_text("12345678901234", "12345678901235")


def test_other_code_is_told_apart_though_its_version_is_the_same(tmp_path):
    (wheel := tmp_path / software.WHEEL).write_bytes(software.wheel(ROOT))
    assert software.is_running(tmp_path)
    with zipfile.ZipFile(wheel, "a") as packed:
        packed.writestr("recensus/another.py", "")
    assert not software.is_running(tmp_path)


def test_a_table_without_rows_may_have_gained_columns(small_copy, small_study, tmp_path):
    (small_copy / f"{TABLES}/states.csv").write_text(
        "model,species,site,median,lower,upper,status\n"
    )
    assert "states.csv" not in examine(small_copy, small_study, tmp_path, same_code=False)


def test_a_result_that_an_own_rule_reads_is_examined_all_the_same():
    job = OwnJob(rule="r", inputs=["results/s/tables", "data/key.csv"], outputs=["mine"])
    names = ["results/s/tables/a.csv", "data/key.csv", "data/a.csv", "mine/a.png", "paper.pdf"]
    published, requests = [f"project/{x}" for x in names], [{"data": {"./data/a.csv": "hash"}}]
    found = results_and_others(published, requests, OwnWork(jobs=[job]))
    assert found == (["results/s/tables/a.csv"], ["project/paper.pdf"])
