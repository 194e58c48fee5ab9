"""Registering a model, and a project's own rules in the default target and the archive."""

import json
import zipfile

import pytest
from support.projects import edit, recensus, snakemake, write_study
from support.small import STUDY, counts

from recensus.archive.own_work import OwnJob, OwnWork
from recensus.archive.verify import rerun
from recensus.errors import UserError
from recensus.pipeline.default_target import notes_on_default_target
from recensus.pipeline.freshness import State, audit, write_receipt
from recensus.pipeline.own_models import check_registered, registered_models
from recensus.pipeline.own_rules import Listing, _archivable
from recensus.pipeline.plan import make_plan
from recensus.store.provenance import file_hash

CALL = 'register_model("mine", "workflow/mine.py")\n'
RULE = """
rule widths:
    input: "results/s/tables/parameters.csv", "data/raw/scale.txt"
    output: "mine/widths.csv"
    script: "workflow/widths.py"

rule unused:
    output: "unused.txt"
    shell: "touch {output}"

rule default:
    default_target: True
    input: rules.all.input, rules.widths.output
"""
SCRIPT = """\
import pandas as pd, psutil
table = pd.read_csv(snakemake.input[0])
(table["upper"] - table["lower"]).to_csv(snakemake.output[0])
"""


@pytest.fixture
def project(tmp_path):
    write_study(tmp_path, STUDY + "  own: {kind: mine}\n")
    for name, text in {
        "data/raw/counts.csv": counts(),
        "Snakefile": CALL,
        "workflow/mine.py": "import helper\nraise SystemExit('executed')\ndef model(value): pass\n",
        "workflow/helper.py": "SCALE = 1\n",
        "workflow/figure.py": "SIZE = 1\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def test_an_edit_refits_the_own_model_alone_and_planning_executes_nothing(project):
    def refitted(file):
        before = make_plan(project, {}).jobs
        (project / file).write_text((project / file).read_text() + "EDITED = 1\n")
        after = make_plan(project, {}).jobs
        return [x.model for k, x in after.items() if x.step == "fit" and x != before[k]]

    assert refitted("workflow/mine.py") == refitted("workflow/helper.py") == ["own"]
    assert refitted("workflow/figure.py") == []


def test_an_edit_in_another_folder_outdates_the_fit_that_read_it(small_copy):
    (module := small_copy / "shapes.py").write_text("SCALE = 1\n")
    jobs = make_plan(small_copy, {}).schedule(small_copy).jobs
    (fit,) = (job for job in jobs if jobs[job].step == "fit")
    write_receipt(small_copy, fit, jobs[fit], {"shapes.py": file_hash(module)})
    assert {x.state for x in audit(small_copy, jobs).values()} == {State.CURRENT}
    module.write_text("SCALE = 2\n")
    assert audit(small_copy, jobs)[fit].state is State.STALE
    module.unlink()
    assert audit(small_copy, jobs)[fit].state is State.STALE


def test_a_study_file_can_name_no_code(project):
    study = project / "config/studies/s.yaml"
    edit(study, "kind: mine", "kind: mine, code: {file: workflow/helper.py}")
    with pytest.raises(UserError, match=r"line \d+.*code"):
        make_plan(project, {})
    (project / "Snakefile").unlink()
    with pytest.raises(UserError, match="there is no kind 'mine'"):
        make_plan(project, {})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CALL.replace('"mine"', '"growth"'), "line 1: there is already a kind 'growth'"),
        (CALL * 2, "line 2: there is already a kind 'mine'"),
        (CALL.replace('"mine"', "NAME"), "both in quotes"),
        (CALL.replace("mine.py", "../mine.py"), "must be a .py file in workflow/"),
        (CALL.replace("mine.py", "absent.py"), "the project has no workflow/absent.py"),
        (f"if True:\n    {CALL}", "without indenting"),
    ],
)
def test_a_faulty_registration_is_named(project, text, message):
    (project / "Snakefile").write_text(text)
    with pytest.raises(UserError, match=message):
        check_registered(project, "mine", "workflow/mine.py")


def test_a_registration_may_span_lines_and_a_comment_is_none(project):
    spread = 'register_model(\n  "a",  # (mine)\n  file="workflow/mine.py",\n)\n'
    (project / "Snakefile").write_text(f"# {CALL}{spread}")
    assert registered_models(project) == {"a": "workflow/mine.py"}


def test_a_snakefile_with_no_default_target_is_told_what_to_add(project):
    snakefile = project / "Snakefile"
    snakefile.write_text(
        f"from recensus.workflow import SNAKEFILE, register_model\n{CALL}include: SNAKEFILE\n"
    )
    (note,) = notes_on_default_target(project)
    assert note in recensus("check", "-d", project)
    snakefile.write_text(snakefile.read_text() + note.partition("\n\n")[2])
    assert not notes_on_default_target(project)


@pytest.mark.slow
def test_an_own_rule_joins_the_run_and_the_archive_and_reruns_when_edited(small_copy, tmp_path):
    snakefile, script = small_copy / "Snakefile", small_copy / "workflow/widths.py"
    snakefile.write_text(snakefile.read_text().partition("rule default")[0] + RULE)
    script.parent.mkdir()
    script.write_text(SCRIPT)
    (small_copy / "data/raw/scale.txt").write_text("1")
    snakemake(small_copy, "--cores", "1")
    archive = ("archive", "-d", small_copy, "-o", tmp_path / "a.zip")
    assert "lacks what the rule unused makes" in recensus(*archive)
    with zipfile.ZipFile(tmp_path / "a.zip") as packed:
        wanted = ("Snakefile", "workflow/widths.py", "mine/widths.csv", "data/raw/scale.txt")
        assert {f"project/{name}" for name in wanted} <= set(packed.namelist())
        assert b"psutil==" in packed.read("software/requirements.txt")
        assert (
            json.loads(packed.read("recensus-archive.json"))["own"]["jobs"][0]["rule"] == "widths"
        )
    script.write_text(SCRIPT + "# edited\n")
    assert "mine/widths.csv: your own rules have yet" in recensus(*archive, succeeds=False)


def test_a_rule_that_a_rerun_could_not_repeat_is_left_out_with_those_that_follow_it():
    files = {"a": "../far.csv", "b": "a", "c": "results/other.nc", "d": "results/chosen.nc"}
    jobs = [OwnJob(rule=name, inputs=[file], outputs=[name]) for name, file in files.items()]
    found = Listing(jobs=jobs, due=[], ours=[files["c"], files["d"]], code=[], idle=[])
    kept, notes = _archivable(found, [files["d"]])
    assert ([job.rule for job in kept], len(notes)) == (["d"], 3)


def test_what_is_made_from_restricted_data_is_left_out():
    jobs = [
        OwnJob(rule="a", inputs=["results/s/figures"], outputs=["a"]),
        OwnJob(rule="b", inputs=["a/x.csv"], outputs=["b.png"]),
        OwnJob(rule="c", inputs=["results/s/tables/effects.csv"], outputs=["c.png"]),
    ]
    own = OwnWork(jobs=jobs, results=["a/x.csv", "b.png", "c.png"])
    assert own.shareable_results({"results/s/figures/x.png"}) == ["c.png"]


@pytest.mark.parametrize(
    ("given", "made", "outcome"),
    [
        ("1", "x\n1.00000001", "1 came out the same"),
        ("2", "x\n1.1", "compared by eye: out.csv"),
        ("1", "x\n1.1", "another table from the same inputs"),
        ("1", None, "did not make it again"),
    ],
)
def test_a_rerun_holds_a_table_to_its_inputs(tmp_path, given, made, outcome):
    for folder, texts in {"old": ("1", "x\n1.0"), "new": (given, made)}.items():
        (tmp_path / folder).mkdir()
        for name, text in zip(("in.nc", "out.csv"), texts, strict=True):
            if text:
                (tmp_path / folder / name).write_text(text)
    own = OwnWork(jobs=[OwnJob(rule="r", inputs=["in.nc"], outputs=["out.csv"])])
    if "same inputs" in outcome or not made:
        with pytest.raises(UserError, match=outcome):
            own.confirm(tmp_path / "old", tmp_path / "new")
    else:
        assert outcome in own.confirm(tmp_path / "old", tmp_path / "new")


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"has_models": True}, "add --own-code"),
        ({"jobs": [{"rule": "r", "inputs": [], "outputs": ["--forceall"]}]}, "Do not rerun"),
        ({"jobs": [{"rule": "r", "inputs": [], "outputs": ["../x"]}]}, "Do not rerun"),
    ],
)
def test_a_rerun_with_the_installed_recensus_runs_no_code_of_the_archive(tmp_path, own, message):
    with pytest.raises(UserError, match=message):
        rerun(tmp_path, {"studies": ["s"], "own": own}, {}, installed=True, seed=None)
