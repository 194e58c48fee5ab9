"""Archiving and verifying, as a user does it. The tutorial's run covers installing the archive."""

import json
import os
import zipfile

import pytest
import yaml
from support.projects import edit, recensus, table
from support.small import counts

from recensus.archive import zips

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def archived(small_study, tmp_path_factory):
    recensus("archive", "-d", small_study, "-o", path := tmp_path_factory.mktemp("zip") / "a b.zip")
    return path


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_the_same_inputs_give_the_same_bytes(archived, small_copy):
    for file in small_copy.rglob("*"):
        os.utime(file, (10**9, 10**9))
    (small_copy / "results/s/fits/arms/removed-species.nc").write_text("of an earlier run")
    recensus("archive", "-d", small_copy, "-o", small_copy / "again.zip")
    assert (small_copy / "again.zip").read_bytes() == archived.read_bytes()


def test_what_it_holds(archived):
    files = contents(archived)
    assert {
        "project/data/raw/LICENSE.txt",
        "software/uv.lock",
        "project/results/s/thesis/methods.tex",
        "project/results/s/pages/erica-x-5-b.html",
        "project/results/s/trends/erica-x-5-b.nc",
    } <= set(files)
    assert b"numpyro==" in files["software/requirements.txt"]
    assert b"pytest==" not in files["software/requirements.txt"]
    citation = yaml.safe_load(files["CITATION.cff"])
    assert [author.get("family-names") for author in citation["authors"]] == ["Family", None]
    assert json.loads(files[".zenodo.json"])["publication_date"] == "2026-03-31"
    root = json.loads(files["ro-crate-metadata.json"])["@graph"][1]
    assert all(any(name.startswith(part["@id"]) for name in files) for part in root["hasPart"])


def test_a_rerun_with_another_seed_agrees(archived, small_study, tmp_path):
    output = recensus(
        "verify", archived, "--rerun", "--installed", "--seed", "2", "--keep", tmp_path / "k k"
    )
    assert "within Monte Carlo error" in output
    files = [name for name in contents(archived) if name.startswith("project/results/")]
    shown = [name for name in files if not name.endswith(".nc")]
    assert f"{len(shown)} made again" in output
    assert "results/s/checks/arms/erica-x-5-b.nc" in output.partition("Not checked")[2]
    assert not table(tmp_path / "k k/rerun", "effects").equals(table(small_study, "effects"))


def test_a_shifted_effect_is_caught_though_the_checksums_are_right(archived, small_study, tmp_path):
    files = contents(archived)
    files["project/data/raw/counts.csv"] = counts(effect=-0.45).encode()
    report = "project/results/s/report.html"
    files[report] = files[report].replace(b"Burnt", b"Grazed")
    del files[zips.SUMS]
    zips.write(forged := tmp_path / "forged.zip", files)
    assert "match their checksums" in recensus("verify", forged)
    output = recensus("verify", forged, "--rerun", "--installed", succeeds=False)
    assert "contrast / treatment / Burnt / Control, median: was" in output
    assert "growth[Intercept], median" not in output
    assert "report.html: it is not what the stored results give" in output
    assert "surveys.nc: it is not what the raw data give" in output


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("data/raw/counts.csv", "Burnt", "Control", "made from other data"),
        ("config/config.yaml", "archive:", "seed: 5\narchive:", "made from other data"),
        ("results/s/tables/effects.csv", "0.", "1.", "effects.csv: changed since it was made"),
        (
            "config/studies/s.yaml",
            "models:",
            "models:\n  new: {kind: growth}",
            "missing or unfinished",
        ),
        (
            "config/config.yaml",
            "  date",
            "  restricted: data/rw\n  date",
            "the project has no data/rw",
        ),
    ],
)
def test_what_is_refused(small_copy, file, old, new, message):
    edit(small_copy / file, old, new)
    assert message in recensus(
        "archive", "-d", small_copy, "-o", small_copy / "a.zip", succeeds=False
    )
    assert not (small_copy / "a.zip").exists()


def test_restricted_data_are_in_no_file_and_are_checked_when_supplied(small_copy, tmp_path):
    edit(small_copy / "config/config.yaml", "  date", "  restricted: data/raw\n  date")
    recensus("archive", "-d", small_copy, "-o", path := tmp_path / "a.zip")
    files, value = contents(path), counts().split("\n")[1].split(",")[5][:9]
    assert value in (small_copy / "results/s/tables/surveys.csv").read_text()
    assert not [
        name
        for name, own in files.items()
        if value.encode() in own or name.endswith((".nc", ".png", ".html"))
    ]
    assert "project/results/s/tables/effects.csv" in files
    assert "project/data/raw/LICENSE.txt" not in files
    assert "give its folder with --data" in recensus("verify", path, "--rerun", succeeds=False)
    assert "The results agree" in recensus(
        "verify", path, "--rerun", "--installed", "--data", small_copy
    )
    edit(small_copy / "data/raw/counts.csv", "Burnt", "burnt")
    assert "differs from the checksum" in recensus(
        "verify", path, "--data", small_copy, succeeds=False
    )


def test_confirm(small_copy):
    assert "confirm --record" in recensus("confirm", "-d", small_copy, succeeds=False)
    recensus("confirm", "-d", small_copy, "--record")
    assert "The results agree" in recensus("confirm", "-d", small_copy)
    edit(small_copy / "expected/s.csv", "status,ok", "status,unreliable")
    assert "was unreliable, is now ok" in recensus("confirm", "-d", small_copy, succeeds=False)


def test_the_thesis_says_what_was_fitted_and_labels_stay_text(small_study):
    folder, fit = small_study / "results/s/thesis", table(small_study, "diagnostics").iloc[0]
    methods = (folder / "methods.tex").read_text()
    for words in (
        "Simulated data",
        r"Erica\_x \& 5\%",
        "lognormal",
        "+ e_i + u_t + a_{i,t} + w_{i,t}$",
        f"at most {fit['r_hat_max']:.3f}",
        "NumPyro 0.",
    ):
        assert words in methods
    contrast = table(small_study, "effects").query("quantity == 'contrast'")["median"].item()
    assert (
        r"| *Erica\_x \& 5% \<b\>* | arms | treatment: growth in Burnt against Control | "
        f"{contrast:.4g} |" in (folder / "effects.md").read_text()
    )
