"""Draft a study as `recensus init --from` does, and answer its questions as a user would."""

import re

from recensus.draft.audit import audited
from recensus.draft.spelling import flow
from recensus.pipeline.project import load_study
from recensus.pipeline.scaffold import init_from


def by_editing(root, source, **answers):
    """Replace each CHOOSE by an answer, which must stand among the comments above it.

    The answer `{` is the first mapping offered. Questions and answers must pair up.
    """
    file, _ = init_from(root, source)
    lines, offered, unused = file.read_text().splitlines(), [], dict(answers)
    for i, line in enumerate(lines):
        if option := re.match(r" *#   (.*?)  # ", line):
            offered.append(option[1])
        elif asked := re.fullmatch(r" *(.*): CHOOSE", line):
            assert asked[1] in unused, f"{asked[1]} is asked, with {offered}"
            lines[i] = line.replace("CHOOSE", _pick(unused.pop(asked[1]), offered))
            offered = []
    assert not unused, f"{unused} is not asked"
    file.write_text("\n".join(lines))
    return load_study(root, file.relative_to(root).as_posix())


def on_terminal(root, source, **answers):
    """Answer the questions as they come. Fewer may be asked, since each follows from the last."""

    def ask(question):
        options = {flow(option.value): option for option in question.options}
        return options[_pick(answers[question.key[-1]], list(options))]

    file, _ = init_from(root, source, ask)
    return load_study(root, file.relative_to(root).as_posix())


def _pick(answer, offered):
    fitting = [text for text in offered if text == answer] or [
        text for text in offered if answer == "{" == text[0]
    ]
    assert fitting, f"{answer} is not among {offered}"
    return fitting[0]


def cleaned(root, study):
    return audited(root, study.surveys)["/"]


def series(surveys):
    """Give the values by species and plot, with None for a missing one."""
    value = surveys["value"]
    return {
        (str(species), str(plot)): [None if x != x else x for x in value.values[s, p].tolist()]
        for s, species in enumerate(value["species"].values)
        for p, plot in enumerate(value["plot"].values)
    }
