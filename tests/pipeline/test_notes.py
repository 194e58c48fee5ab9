"""Notes of one kind become one line, which loses no kind of note."""

from recensus.messages import message
from recensus.models.base import Unit
from recensus.pipeline.notes import FitNote, merged
from recensus.sentences import sentence


def lines(*notes):
    return merged(FitNote(model, Unit(species, ""), note) for model, species, note in notes)


def test_a_single_note_is_unchanged():
    note = message("unknown_rows", count=16, rows=1256, terms=["rain"])
    assert lines(("m", "a", note)) == [f"Model m, a: {sentence(note)}"]


def test_numbers_become_a_range():
    counts = zip("abcde", [70, 9, 1200, 9, 15], strict=True)
    (line,) = lines(*(("m", name, message("blank_rows", count=n)) for name, n in counts))
    assert line.startswith("Model m, a, b, c and 2 more: 9 to 1,200 rows")


def test_models_and_labels_are_merged_with_a_count_of_fits():
    def skipped(level):
        return message("skipped", reason=message("one_level", term="dose", level=level))

    (line,) = lines(("m", "a", skipped("N1")), ("n", "a", skipped("N1")), ("n", "b", skipped("N2")))
    assert line.startswith("Models m, n; 3 fits of a, b:")
    assert "dose 'N1' or 'N2'" in line


def test_notes_on_different_terms_stay_apart():
    terms = ["lag(rain, 1)", "lag(rain, 2)", "pc1", "pc2"]
    assert len(lines(*(("m", "a", message("stops_early", terms=[x])) for x in terms))) == 4


def test_the_numbers_of_plots_never_become_a_range():
    lists = {"a": ["plot 6", "plot 13"], "b": ["plot 21"], "c": ["plot 3"]}
    (line,) = lines(*(("m", name, message("empty_plots", plots=x)) for name, x in lists.items()))
    assert not any(map(str.isdigit, line))
    gaps = [message("label_gaps", term="use", cells=f"plot {k} in 2001") for k in (3, 9)]
    assert len(lines(("m", "a", gaps[0]), ("m", "b", gaps[1]))) == 2
