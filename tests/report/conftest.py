import html

import matplotlib.pyplot as plt
import pytest
from report_cases import Page


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Reports whose figures are made but, to save time, not drawn: each stands as the titles of its panels."""

    def titles(figure, caption):
        shown = [*(f"[{axes.get_title('left')}]" for axes in figure.axes), caption]
        return "".join(f"<p>{html.escape(text)}</p>" for text in shown)

    def write(fit, **options):
        fit.report(tmp_path / "report.html", **options)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    monkeypatch.setattr("popdyn._display._images._figure_html", titles)
    return write
