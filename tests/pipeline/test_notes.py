"""Notes of one kind become one line, which loses no kind of note."""

from recensus.models.base import Unit
from recensus.pipeline.notes import FitNote, merged


def lines(*notes):
    return merged(FitNote(model, Unit(species, ""), text) for model, species, text in notes)


def test_a_single_note_is_unchanged():
    text = "16 of 1,256 rows lack 'rain', as each plot's `zeros` asks."
    assert lines(("m", "a", text)) == [f"Model m, a: {text}"]


def test_numbers_become_a_range():
    counts = zip("abcde", ["70", "9", "1,200", "9", "15"], strict=True)
    assert lines(*(("m", name, f"{n} zeros became 0.5.") for name, n in counts)) == [
        "Model m, a, b, c and 2 more: 9 to 1,200 zeros became 0.5."
    ]


def test_models_and_labels_are_merged_with_a_count_of_fits():
    assert lines(
        ("m", "a", "every plot has 'N1'."),
        ("n", "a", "every plot has 'N1'."),
        ("n", "b", "every plot has 'N2'."),
    ) == ["Models m, n; 3 fits of a, b: every plot has 'N1' or 'N2'."]


def test_notes_on_different_terms_stay_apart():
    texts = ["lag(rain, 1) is unknown.", "lag(rain, 2) is unknown.", "pc1 is low.", "pc2 is low."]
    assert len(lines(*(("m", "a", text) for text in texts))) == 4


def test_the_numbers_of_plots_never_become_a_range():
    lists = ["plot 6, plot 13", "plot 21", "plot 3, plot 4 and 12 more"]
    notes = [("m", n, f"Never found in {x}. It is 0.") for n, x in zip("abc", lists, strict=True)]
    assert lines(*notes) == [
        "Model m, a, b, c: Never found in some plots (the report names them). It is 0."
    ]
    assert len(lines(("m", "a", "gaps (plot 3 in 2001)"), ("m", "b", "gaps (plot 9 in 2001)"))) == 2
