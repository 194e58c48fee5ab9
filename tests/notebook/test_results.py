"""`recensus.load` and `recensus.fit` give the workflow's own numbers, figures and errors."""

import io
import shutil
import tempfile

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support.projects import edit, table, write_study
from support.small import STUDY, counts
from support.studies import ROOT

import recensus
from recensus.errors import UserError
from recensus.notebook.project import write_project
from recensus.notebook.tables import read_table
from recensus.pipeline import paths
from recensus.pipeline.plan import make_plan
from recensus.reporting.csv_files import write_csv
from recensus.store import netcdf

KEYS = yaml.safe_load(STUDY)
del KEYS["surveys"]["file"]
FRAME = pd.read_csv(io.StringIO(counts()))
STORED = ROOT / "tests/store"


@pytest.mark.slow
def test_fit_gives_the_numbers_of_the_workflow_and_leaves_nothing(
    small_study, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for name in ("TMPDIR", "HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    fitted, loaded = (
        recensus.fit(FRAME.set_index(["plot", "year"]), **KEYS),
        recensus.load(small_study),
    )
    assert "steps done" in capsys.readouterr().out
    for name in ("parameters", "effects", "trends", "forecast", "comparison"):
        pd.testing.assert_frame_equal(fitted.table(name), loaded.table(name), check_exact=True)
    xr.testing.assert_equal(fitted.fit("arms")["posterior"], loaded.fit("arms")["posterior"])
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_load_gives_the_tables_figures_and_warnings_of_the_report(small_copy):
    results, style = recensus.load(small_copy), dict(mpl.rcParams.find_all("^(axes|font)"))
    assert np.allclose(results.table("effects")["median"], table(small_copy, "effects")["median"])
    assert "Erica_x &amp; 5% &lt;b&gt;" in results._repr_html_()
    assert "Simulated data" in repr(results)
    figure, recorded = results.figure("trajectories"), FRAME.eval("value = count / effort")
    assert len(figure.axes) == recorded["plot"].nunique()
    for ax in figure.axes:
        plot = recorded[recorded["plot"] == int(ax.get_title().removeprefix("Plot "))]
        assert np.allclose(ax.lines[-1].get_ydata(), plot["value"])
    assert "Simulated data" in [text.get_text() for text in figure.texts]
    assert not list(small_copy.glob("results/s/figures/*/forecast.png"))
    assert len(results.figure("forecast").axes) == len(figure.axes)
    figure.axes[0].set_ylabel("Plants per m$^2$")
    assert figure.axes[0].yaxis.label.get_parse_math()
    for each in (figure, results.figure("coverage")):
        each.savefig(pdf := io.BytesIO(), format="pdf")
        assert b"/CIDFontType2" in pdf.getvalue()
    assert dict(mpl.rcParams.find_all("^(axes|font)")) == style
    with pytest.raises(ValueError, match="Did you mean 'trajectories'"):
        results.figure("trajectory")

    edit(small_copy / "results/s/tables/effects.csv", "Burnt", "Mown")
    with pytest.raises(ValueError, match="has been changed"):
        results.table("effects")

    file = small_copy / "results/s/fits/arms/erica-x-5-b.nc"
    groups = netcdf.read(file)
    groups["/"].attrs |= {
        "status": "unreliable",
        "reasons": [{"code": "verbatim", "text": "R-hat is 1.2"}],
    }
    netcdf.write(file, "fit", groups, {})
    with pytest.warns(UserWarning, match="R-hat is 1.2"):
        assert results.fit("arms", "erica_x & 5% <B>").attrs["status"] == "unreliable"


@pytest.mark.parametrize(
    ("frame", "keys"),
    [
        (FRAME.assign(count=FRAME["count"].astype(object).where(FRAME.index != 3, "many")), {}),
        (FRAME.rename(columns={"count": "counts"}), {}),
        (FRAME, {"models": {"m": {"kind": "growth", "growth": "~ treatmant"}}}),
        (FRAME, {"forcast": {"horizon": 1}}),
    ],
)
def test_fit_has_the_errors_of_the_workflow(tmp_path, frame, keys):
    keys = {"surveys": KEYS["surveys"], "models": KEYS["models"]} | keys
    study = keys | {"surveys": {"file": "data/raw/surveys.csv"} | keys["surveys"]}
    write_study(tmp_path, yaml.safe_dump(study, sort_keys=False))
    (tmp_path / "config/studies/s.yaml").rename(tmp_path / "config/studies/study.yaml")
    (tmp_path / "data/raw").mkdir(parents=True)
    frame.to_csv(tmp_path / "data/raw/surveys.csv", index=False)
    try:
        expected = make_plan(tmp_path, {}).problems
    except UserError as error:
        expected = error.problems
    with pytest.raises(ValueError, match=r"surveys\.csv|study\.yaml") as raised:
        recensus.fit(frame, **keys, directory=tmp_path / "new")
    assert str(raised.value) == "\n".join(expected)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("frequency", "step", "first"),
    [("Y", "1 year", "2001"), ("Q", "3 months", "2001-01-01"), ("W", "1 week", "2001-01-01")],
)
def test_a_column_of_periods_is_read_as_times(tmp_path, frequency, step, first):
    periods = pd.Period("2001-01-03", frequency) + (FRAME["year"] - FRAME["year"].min())
    frame = FRAME.assign(year=periods)
    write_project(tmp_path, frame, KEYS | {"surveys": KEYS["surveys"] | {"step": step}}, {})
    assert pd.read_csv(tmp_path / "data/raw/surveys.csv", dtype=str)["year"].min() == first
    assert not make_plan(tmp_path, {}).problems
    assert frame["year"].equals(periods)


def test_fit_overwrites_no_folder(tmp_path):
    (tmp_path / "thesis.docx").touch()
    with pytest.raises(ValueError, match="is not empty"):
        recensus.fit(FRAME, **KEYS, directory=tmp_path)


def test_an_archive_of_format_1_opens():
    results = recensus.load(STORED / "archive-1.zip")
    assert results.table("strategies")["mean"].dtype == float
    assert results.figure("strategies").axes
    with pytest.raises(ValueError, match="Did you mean 'strategies'"):
        results.table("strategy")


@pytest.mark.filterwarnings("ignore:.*NOT CONVERGED")
@pytest.mark.parametrize("name", ["joint", "sampled", "spatial", "static"])
def test_results_of_format_1_open(tmp_path, name):
    shutil.copytree(STORED / "format-1" / name, tmp_path / "results/s")
    (tmp_path / "data/processed/s").mkdir(parents=True)
    for file in (tmp_path / "results/s").glob("*.nc"):
        file.rename(tmp_path / "data/processed/s" / file.name)
    results = recensus.load(tmp_path, "s")
    for row in results.table("diagnostics").itertuples():
        (slug,) = paths.slugs([(row.species, row.site)])
        stored = netcdf.read(tmp_path / f"results/s/fits/{row.model}/{slug}.nc")
        assert np.array_equal(results.fit(row.model)["summary"]["mean"], stored["summary"]["mean"])
    if name != "static":
        assert results.figure("trajectories")._repr_mimebundle_()["image/png"][1:4] == b"PNG"
    with pytest.raises(ValueError, match="no results of a study 't'"):
        recensus.load(tmp_path, "t")


def test_a_table_that_a_spreadsheet_saved_again_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("plot;median\n1;0,5\n")
    with pytest.raises(UserError, match="has been changed"):
        read_table(tmp_path / "t.csv")


LABELS = st.sampled_from(["01", "NA", "nan", "", "=1+1", "-x", "'a", "1e3", "True story", 'é, "b"'])


@given(st.lists(st.tuples(LABELS, st.floats(-1e12, 1e12) | st.just(np.nan)), min_size=1))
def test_a_table_reads_back_as_it_was_written(tmp_path, rows):
    written = pd.DataFrame(rows, columns=["plot", "median"]).assign(flagged=True)
    write_csv(tmp_path / "t.csv", written, "")
    pd.testing.assert_frame_equal(
        read_table(tmp_path / "t.csv"), written, check_dtype=False, rtol=1e-14
    )
