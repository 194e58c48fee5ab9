"""Every message that the source can make has words, and every gap in those words has a value."""

import ast
from string import Formatter

import numpy as np
import pytest
from support.studies import ROOT

from recensus.messages import message
from recensus.sentences import WORDS, fact, sentence

MAKERS = {"message", "NoInformation", "Unsuitable", "FitFailed"}
ADDED_BY_REFUSE = {"subject", "cells"}


@pytest.fixture(scope="module")
def nodes():
    files = (x for x in (ROOT / "src/recensus").rglob("*.py") if "sentences" not in x.parts)
    return [node for file in files for node in ast.walk(ast.parse(file.read_text()))]


def texts_in(nodes):
    return {x.value for x in nodes if isinstance(x, ast.Constant) and isinstance(x.value, str)}


def test_each_message_has_the_values_that_its_words_need(nodes):
    calls = [x for x in nodes if isinstance(x, ast.Call) and getattr(x.func, "id", "") in MAKERS]
    assert len(calls) > 100
    for call in calls:
        given = {keyword.arg for keyword in call.keywords}
        if None in given:
            continue
        first = call.args[0]
        for code in texts_in(
            [first.body, first.orelse] if isinstance(first, ast.IfExp) else [first]
        ):
            gaps = {gap for text in WORDS[code] for _, gap, _, _ in Formatter().parse(text) if gap}
            assert gaps <= given | (ADDED_BY_REFUSE if "subject" in gaps else set()), code


def test_no_words_are_unused(nodes):
    assert set(WORDS) - texts_in(nodes) == set()


def test_a_label_is_never_read_as_a_template():
    assert "'{name} {0!r}'" in sentence(message("used_as_number", name="{name} {0!r}"))


def test_arrays_are_stored_as_lists_and_shown_in_part():
    note = message("undetermined", parameters=np.array(list("abcdefgh")))
    assert note["parameters"] == list("abcdefgh")
    assert "a, b, c, d, e, f and 2 more" in sentence(note)


def test_the_methods_leave_out_the_advice():
    note = message("used_as_number", name="dose")
    assert "C(dose)" in sentence(note)
    assert "C(dose)" not in fact(note)
