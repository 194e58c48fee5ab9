"""Sheets: their ticks, their layout under awkward labels, and where their ink lands."""

import io
import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from recensus.reporting import canvas
from recensus.reporting.content import Chart, Place
from recensus.reporting.figure_files import DPI, read_figures, save_figures
from recensus.reporting.sheets.editable import with_axes
from recensus.reporting.sheets.lettering import Words
from recensus.reporting.sheets.marks import Style
from recensus.reporting.sheets.scale import Scale


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    "values",
    [
        (0, 1),
        (-3, 17),
        (0, 12.4),
        (1e-9, 3e-9),
        (1e6, 1e6 + 2),
        (0, 4e15),
        (1234.1, 1234.6),
        (2, 2),
    ],
)
def test_ticks_say_where_they_are_and_limits_are_matplotlibs(values, plain):
    scale, ax = Scale(plain=plain), Figure().subplots()
    scale.include([*values, np.nan, np.inf])
    ax.plot(values)
    start, end = scale.limits
    assert (start, end) == pytest.approx(ax.get_ylim(), rel=1e-9, abs=0)
    ticks = scale.ticks(6)
    said = [float(label.replace("\N{MINUS SIGN}", "-").replace(",", "")) for _, label in ticks]
    assert len(said) >= 2
    assert (np.array(said) - start) / (end - start) == pytest.approx([at for at, _ in ticks])


def crowded():
    figure, panels = canvas.sheet(5, 3, 1.0, share_x=True)
    dates = np.array(["2001-01-01", "2002-01-01", "2003-01-01"], "datetime64[s]")
    for k, panel in enumerate(panels):
        panel.line(dates, np.array([1, np.nan, 3]) * 100.0**k, canvas.INK, 1)
        panel.head("Ω $5 and $6\nsecond line" if k == 1 else f"Plot {k}")
    panels[0].x.set_surveys(dates, np.array(["1 January 2001"] * 3), 3)
    panels[0].x.upright = True
    figure.grid.heading, figure.grid.details = Words("Name " * 9, 10.5), Words("details " * 9)
    figure.grid.x_label, figure.grid.y_label = "Survey", "Count per\nunit of effort"
    canvas.legend(figure, {f"Treatment {k}": Style("red", 3) for k in range(30)})
    return figure


def test_no_words_overlap_each_other_or_a_panel_or_are_cut_off():
    figure = crowded()
    saved = canvas.finish(figure, "Simulated data")
    words = [Bbox.from_extents(*placed.box) for placed in figure.layout.words]
    for one, other in itertools.combinations([*words, *figure.layout.frames], 2):
        assert not one.padded(-0.1).overlaps(other)
    assert all(saved.contains(*corner / 72) for box in words for corner in box.corners())
    texts = [placed.words.text for placed in figure.layout.words]
    assert texts.count("1 January 2001") == 3 * 3  # at the foot of each column alone
    assert "Simulated data" in texts


def inked():
    figure, (panel,) = canvas.sheet(1, 1, 2.0)
    x = np.arange(6)
    panel.band(x, [0, 0, np.nan, 0, 0, 0], np.full(6, 2), "blue", 1)
    panel.line(x, [5, 5, np.nan, 5, 5, 5], "lime", 3)
    panel.points([2, 4], [8, np.nan], "red", 6)
    panel.bars(5, 7, 1e300, "red", 3)
    panel.cells(np.array([[False] * 3] * 9 + [[True, False, True]]), "black")
    panel.strip(-0.9, -0.7, "yellow", 1)
    panel.level(3, "cyan", 3)
    panel.rule(5.7, "magenta", 3)
    panel.x.start, panel.x.end, panel.y.start, panel.y.end = -1, 6, 0, 10
    figure.grid.heading = Words("Room above")
    return figure


def check_ink(colour_at):
    assert colour_at(0.5, 1) == colour_at(4, 1) == (0, 0, 1)
    assert colour_at(0.5, 5) == colour_at(4, 5) == (0, 1, 0)
    assert colour_at(2, 8) == colour_at(5, 9.9) == (1, 0, 0)
    assert colour_at(0, 9) == colour_at(2, 9) == (0, 0, 0)
    assert colour_at(-0.8, 6) == (1, 1, 0)
    assert (colour_at(2, 3), colour_at(5.7, 6)) == ((0, 1, 1), (1, 0, 1))
    assert colour_at(2, 1) == colour_at(2, 5) == colour_at(1, 9) == colour_at(5, 10.2) == (1, 1, 1)


def test_on_ordinary_axes_the_ink_is_the_same_and_follows_new_limits():
    figure = with_axes(inked())
    (ax,) = figure.axes

    def colour_at(x, y):
        across, up = ax.transData.transform((x, y))
        return tuple(round(c / 255) for c in image.getpixel((across, image.height - up))[:3])

    for limits in ((-1, 6), (8, -2)):
        ax.set_xlim(limits)
        figure.savefig(file := io.BytesIO(), format="png")
        image = Image.open(file)
        check_ink(colour_at)


def test_points_that_are_missing_or_cut_off_leave_ordinary_axes_their_room():
    sheet, (panel,) = canvas.sheet(1, 1, 2.0)
    panel.points([1], [np.nan], "red", 6, clipped=False)
    panel.points([0, 1], [0, 11], "red", 6, clipped=False)
    figure = with_axes(sheet)
    figure.suptitle("Room above")
    figure.axes[0].set_ylim(1, 10)
    figure.savefig(file := io.BytesIO(), format="png")
    assert min(figure.axes[0].get_position().size) > 0.7
    red, green, *_ = np.asarray(Image.open(file), int).T
    assert (red - green).max() == 0


def test_ordinary_axes_keep_a_sheets_words_and_shared_scales():
    figure = with_axes(crowded())
    figure.axes[0].set_xlim(0, 1)
    assert [ax.get_xlim() for ax in figure.axes] == [(0, 1)] * 5
    assert [ax.get_title() for ax in figure.axes[2:]] == ["(c) Plot 2", "(d) Plot 3", "(e) Plot 4"]
    labelled = [bool(ax.get_xticklabels()) for ax in figure.axes]
    assert labelled == [False, False, True, True, True]
    assert figure.axes[4].get_xticklabels()[0].get_text() == "1 January 2001"
    assert (figure.get_supxlabel(), len(figure.legends[0].texts)) == ("Survey", 30)


@pytest.mark.parametrize("place", [Place.BODY, Place.CHECK_DETAILS])
def test_ink_lands_on_its_values_and_gaps_stay_empty(tmp_path, place):
    figure = inked()
    charts = [Chart("a", figure, "", place=place), Chart("b", crowded(), "", place=place)]
    save_figures(charts, tmp_path / "f", "")
    image = Image.open(tmp_path / "f/a.png").convert("RGB")
    saved, frame = figure.get_tightbbox().padded(0.06), figure.layout.frames[0]

    def colour_at(x, y):
        across = (frame.x0 + frame.width * (x + 1) / 7) / 72 - saved.x0
        down = saved.y1 - (frame.y0 + frame.height * y / 10) / 72
        return tuple(round(c / 255) for c in image.getpixel((across * DPI, down * DPI)))

    check_ink(colour_at)
    assert [picture.place for picture in read_figures(tmp_path / "f")] == [place] * 2
    pdf = (tmp_path / "f/b.pdf").read_bytes()
    assert (b"/CIDFontType2" if place is Place.BODY else b"/Type3") in pdf


@pytest.mark.parametrize("text", ["Plot 12", "$5 to $6", r"$\alpha$", "Ωé \u200b!"])
def test_a_label_is_drawn_as_typed_and_as_long_as_it_was_measured(tmp_path, text):
    figure, _ = canvas.sheet(1, 1, 0.5)
    figure.grid.heading = words = Words(text, 20, "red")
    save_figures([Chart("a", figure, "")], tmp_path / "f", "")
    red, green, _ = np.asarray(Image.open(tmp_path / "f/a.png"), int).T
    inked = np.flatnonzero((red - green > 128).any(axis=1))
    assert np.ptp(inked) * 72 / DPI == pytest.approx(words.length - 3, abs=3)
