"""The manual's examples are the files that CI runs, and its studies suit their designs."""

import re

import numpy as np
import pandas as pd
import pytest
from support.projects import write_study
from support.studies import ROOT

from recensus.pipeline.plan import make_plan

GUIDE = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/questions.md").read_text(), re.S)


def test_the_page_on_own_code_prints_the_example_whole():
    page = (ROOT / "docs/own-code.md").read_text()
    files = [x for x in (ROOT / "docs/examples/own").rglob("*") if x.suffix in (".py", ".yaml")]
    files.append(ROOT / "docs/examples/own/Snakefile")
    assert len(files) == 4
    assert [file.name for file in files if file.read_text() not in page] == []


@pytest.mark.parametrize("study", GUIDE, ids=range(len(GUIDE)))
def test_check_has_no_fault_or_advice_for_a_study_of_the_guide(tmp_path, study):
    if "surveys:" not in study:
        study = (
            GUIDE[0].partition("design:")[0] + "  covariates: [rain]\n" * ("rain" in study) + study
        )
    rng, (plot, year) = np.random.default_rng(0), np.indices((16, 6)).reshape(2, -1)
    table = pd.DataFrame({"species": "Erica abietina", "plot": plot + 1, "year": 2018 + year})
    columns = {
        "count": rng.poisson(12, len(table)),
        "cover": rng.choice(["+", "1", "2a", "2b", "3"], len(table)),
        "treatment": np.where(plot % 2, "Burnt", "Control"),
        "rain": rng.gamma(9, 50, 6)[year],
        "block": np.array(list("ABCD"))[plot // 4],
        "whole_plot": plot // 2 % 2,
        "habitat": np.where(plot < 8, "forest", "meadow"),
        "observer": rng.choice(["A", "B"], len(table)),
        **dict.fromkeys(["fire", "nitrogen"], plot // 2 % 2),
        **dict.fromkeys(["seed", "grazing"], np.where(plot % 2, "open", "fenced")),
    }
    table = table.assign(
        **{name: x for name, x in columns.items() if re.search(rf"\b{name}\b", study)}
    )
    if "responses:" in study:
        others = (table.assign(species=x, count=rng.poisson(2, len(table))) for x in "abc")
        table = pd.concat([table, *others])
    (tmp_path / "data/raw").mkdir(parents=True)
    table.to_csv(tmp_path / "data/raw/counts.csv", index=False)
    write_study(tmp_path, study)
    plan = make_plan(tmp_path, {})
    assert (plan.problems, plan.studies["s"].advice) == ([], [])
    assert [fit.skip for fit in plan.studies["s"].units["erica-abietina"].fits] == [None, None]
