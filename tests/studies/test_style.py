import matplotlib
import pytest

from econ3s.studies.plots import _style
from econ3s.studies.text import Table, page
from econ3s.studies.text._escaping import csv_text, latex_text, markdown_text, plot_text


@pytest.mark.parametrize("cell", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =1", "\tx"])
def test_formulas_become_text(cell):
    assert csv_text(cell) == "'" + cell


@pytest.mark.parametrize("cell", ["-1", "+2.5e-3", "a=b", "", "+", "-", "--"])
def test_numbers_and_words_are_kept(cell):
    assert csv_text(cell) == cell


def test_latex_and_markdown_lose_their_commands():
    assert latex_text("\\input{a_b}\n5%") == r"\textbackslash{}input\{a\_b\} 5\%"
    assert markdown_text("a|b\n<i>*") == r"a\|b \<i\>\*"


def test_zero_and_odd_labels_are_drawn_and_settings_restored(tmp_path):
    before = dict(matplotlib.rcParams.copy())
    with _style.journal_style():
        figure, axes = _style.panels()
        axes[0, 0].plot([0, 1], [0, 3e-3], label=plot_text(r"_$\nonsense$"))
        _style.log_axis_with_zero(axes[0, 0])
        _style.legend_above(figure)
    png, pdf = _style.save_png_and_pdf(figure, tmp_path / "plot")
    low, high = axes[0, 0].get_ylim()
    assert low < 0 < 3e-3 < high
    assert len(figure.legends[0].get_texts()) == 1
    assert png.read_bytes().startswith(b"\x89PNG") and pdf.read_bytes().startswith(b"%PDF")
    assert dict(matplotlib.rcParams.copy()) == before
    with pytest.raises(ValueError, match="must end in"):
        _style.save(figure, tmp_path / "plot.doc")


def test_panels_that_share_an_axis_all_fit_in_it():
    _, axes = _style.panels(1, 2, sharey=True)
    for panel, highest in zip(axes[0], (5.0, 0.0), strict=True):
        panel.plot([0, highest])
        _style.log_axis_with_zero(panel)
    assert axes[0, 0].get_ylim()[1] > 5


def test_text_stays_text_in_every_format():
    table = Table(["a", "b", "c"], [["=1+1", "<b>|", "5%"]], "x & y")
    assert "'=1+1" in table.csv() and r"\<b\>\|" in table.markdown()
    assert "&lt;b&gt;" in table.html() and r"5\%" in table.latex() and r"x \& y" in table.latex()
    text = '"><script>'
    parts = [page.heading(text), page.paragraph(text), page.note(text), page.bullets([text])]
    parts += [page.picture(b"", text), page.folded(text, Table([text], [[text]], text).html())]
    assert "<script" not in page.page(text, parts)
