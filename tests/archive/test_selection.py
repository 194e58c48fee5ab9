"""An archive holds nothing restricted or unasked, and replaces nothing but an earlier archive."""

import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.projects import edit
from support.studies import ROOT

from recensus.archive.build import build
from recensus.archive.own_work import OwnWork
from recensus.archive.restricted import Plots
from recensus.archive.selection import Selection, expected, private_studies
from recensus.config.settings import Archive
from recensus.errors import UserError
from recensus.pipeline import finished
from recensus.store import netcdf

STUDY = "config/studies/s.yaml"


@pytest.fixture(scope="module")
def whole(small_study, tmp_path_factory):
    """This process keeps the project's lock, so it takes a copy."""
    return finished.project(shutil.copytree(small_study, tmp_path_factory.mktemp("a") / "b"), [])


@pytest.fixture
def project(whole, small_copy):
    return whole._replace(root=small_copy)


def restricting(project, *names):
    return project._replace(archive=Archive(restricted=list(names)))


def unasked(project):
    return set().union(*Selection(project).unasked(finished.readings(project)).values())


@pytest.mark.slow
def test_only_licences_that_are_not_restricted_are_taken_from_beside_the_data(project):
    for name in ("README.md", "Licensed collectors.csv", "readme_private.txt", "licence.csv"):
        (project.root / "data/raw" / name).write_text(name)
    selection = Selection(restricting(project, "data/raw/README.md"))
    raw = {name for name in selection.files if name.startswith("data/raw")}
    assert raw == {"data/raw/counts.csv", "data/raw/LICENSE.txt"}
    assert not selection.withheld  # a rerun does not need it


@pytest.mark.slow
@pytest.mark.parametrize("make", [shutil.copy, lambda file, link: link.symlink_to(file)])
def test_restricted_data_stay_so_under_another_name(project, make):
    (project.root / "secret").mkdir()
    make(project.root / "data/raw/counts.csv", project.root / "secret/original.csv")
    selection = Selection(restricting(project, "secret"))
    assert (list(selection.withheld), selection.private) == (["data/raw/counts.csv"], {"s"})


@pytest.mark.slow
def test_a_restricted_file_that_an_own_model_opens_closes_its_study(project):
    (project.root / "nests.csv").write_text("plot,latitude")
    project = restricting(project, "nests.csv")
    assert private_studies(project) == set()
    assert private_studies(project._replace(opened={"s": {"nests.csv"}})) == {"s"}


@pytest.mark.slow
def test_a_restricted_result_closes_its_study(project):
    files = Selection(restricting(project, "results/s/tables/surveys.csv")).files
    assert not [name for name in files if name.endswith((".nc", ".html", "surveys.csv"))]


@pytest.mark.slow
def test_a_restricted_study_shows_no_first_abundance_and_no_comment(project):
    edit(project.root / STUDY, "surveys:", "# Plot Koppie had 29 plants.\nsurveys:")
    edit(project.root / "config/config.yaml", "  date", "  restricted: data/raw\n  date")
    files = Selection(restricting(project, "data/raw")).files
    finished.record(project.root, [])
    assert (project.root / "expected/s.csv").read_bytes() == files["expected/s.csv"]
    assert "initial[" in expected(project, "s", private=False)
    text = b"".join(x if isinstance(x, bytes) else x.read_bytes() for x in files.values())
    assert b"growth[treatment[Burnt]]" in text
    assert b"initial[" not in text
    assert b"Koppie" not in text
    assert b"also_publish" not in text


@pytest.mark.slow
def test_a_restricted_study_file_that_names_a_dropped_species_is_asked_about(project):
    with (counts := project.root / "data/raw/counts.csv").open("a") as file:
        file.write(counts.read_text().splitlines()[1].replace("Erica_x & 5% <b>", "Disa") + "\n")
    edit(project.root / STUDY, "surveys:", "surveys:\n  drop: {species: disa}")
    studies = {"s": finished.load_study(project.root, STUDY)}
    project = restricting(project._replace(studies=studies), "data/raw")
    assert unasked(project) == {(STUDY, "names", "Disa")}


@pytest.mark.slow
def test_so_is_a_file_left_beside_the_projects_code(project):
    code = ["workflow/model.py", "workflow/owners.csv", "workflow/.old/model.py"]
    for name in code:
        (project.root / name).parent.mkdir(exist_ok=True)
        (project.root / name).write_text(name)
    found = unasked(project._replace(own=OwnWork(code=code)))
    assert {item.name for item in found} == {"owners.csv", ".old/model.py"}


@pytest.mark.slow
def test_nothing_is_written_until_the_user_has_agreed(project, tmp_path):
    study = project.studies["s"].model_copy(update={"also_publish": {}})
    project, path = project._replace(studies={"s": study}), tmp_path / "a.zip"
    readings = finished.readings(project)
    with pytest.raises(UserError, match=r"columns: \[truth\]"):
        build(project, readings, path)
    with pytest.raises(UserError):
        build(project, readings, path, agrees=lambda shown: False)
    assert not path.exists()
    build(project, readings, path, agrees=lambda shown: "truth" in shown)
    assert path.exists()


@pytest.mark.slow
def test_only_an_untouched_archive_of_the_same_studies_is_replaced(project, tmp_path):
    readings, path = finished.readings(project), tmp_path / "a.zip"
    build(project, readings, path)
    build(project, readings, path)
    with zipfile.ZipFile(path, "a") as added, zipfile.ZipFile(tmp_path / "raw.zip", "w") as raw:
        added.writestr("thesis.pdf", "my thesis")
        raw.writestr("counts.csv", "my counts")
    other = shutil.copy(ROOT / "tests/store/archive-1.zip", tmp_path / "other.zip")
    for taken in (path, tmp_path / "raw.zip", other):
        before = taken.read_bytes()
        with pytest.raises(UserError, match="already exists"):
            build(project, readings, taken)
        assert taken.read_bytes() == before


PUBLIC = [
    "growth[Intercept]",
    "growth[dose[1]]",
    "growth[treatment[Burnt]]",
    "sigma_plot",
    "sigma_initial",
    "loading[Erica, trend 1]",
    "drift[Plants / Burnt]",
    "growth[I(rain / 1000)]",
]
PRIVATE = [
    "x0[Erica]",
    "initial[Intercept]",
    "initial[treatment[Burnt]]",
    "offset[Plants / Koppie (east)]",
    "process_covariance[plot 1 ~ plot 2]",
    "growth[plot[1]]",
    "growth[owner[Smit]]",
    "growth[factor(tag)[17]]",
    "own_effect[2]",
    "own_effect[2, 2019]",
]


def test_no_estimate_is_published_for_a_single_plot(tmp_path, monkeypatch):
    plots = ["1", "2", "Koppie (east)", "Vlei"]
    attributes = {
        "treatment": ["Burnt", "Burnt", "Control", "Control"],
        "dose": ["1", "1", "2", "2"],
        "owner": ["Smit", "State", "State", "State"],
        "tag": ["17", "18", "19", "20"],
    }
    values = np.array(list(attributes.values()))[..., None]
    surveys = xr.Dataset(
        {"plot_attribute": (("plot_attribute_name", "plot", "time"), values)},
        {"plot": plots, "plot_label": ("plot", plots), "plot_attribute_name": list(attributes)},
    )
    (tmp_path / "data/processed/s").mkdir(parents=True)
    (tmp_path / "data/processed/s/surveys.nc").touch()
    monkeypatch.setattr(netcdf, "read", lambda *_: {"/": surveys})
    private = Plots(tmp_path, "s")
    table = pd.DataFrame({"parameter": PUBLIC + PRIVATE, "note": "Vlei", "species_redlist": "CR"})
    assert private.left_out_of(table).to_dict("list") == {"parameter": PUBLIC, "note": [""] * 8}
    effects = pd.DataFrame({"variable": ["dose", "plot", "tag"], "group": ["1", "1", "17"]})
    assert list(private.left_out_of(effects)["variable"]) == ["dose"]
