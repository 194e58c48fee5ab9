"""Small survey tables that a test writes and then drafts."""

import itertools

import numpy as np
import pandas as pd

from recensus.pipeline.project import load_study
from recensus.pipeline.scaffold import init_from

YEARS = range(2015, 2020)
BIRDS = ["Robin", "Wren", "Dunnock", "Blackcap", "Chiffchaff", "Nuthatch"]


def crossed(**levels):
    return pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))


def with_counts(table, *names):
    rng = np.random.default_rng(1)
    return table.assign(**{name: rng.poisson(1.5, len(table)) for name in names})


def saved(table, folder):
    table.to_csv(folder / "data.csv", index=False)
    return folder / "project", folder / "data.csv"


def drafted(table, folder, **given):
    root, source = saved(table, folder)
    file, draft = init_from(root, source, given=given)
    questions = {q.name: [option.value for option in q.options] for q in draft.questions}
    return questions, None if questions else load_study(root, file.relative_to(root).as_posix())
