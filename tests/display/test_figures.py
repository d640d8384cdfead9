"""The frame of all plots, the plots of the fishery, and figures as images."""

import base64
import io
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.font_manager import fontManager
from report_cases import FLEETS, STOCKS, SURVEY, Page, two_stocks
from small_vpa import CATCH, small_model

from popdyn._display._figures import legend
from popdyn._display._images import figures_html
from popdyn._display._labels import _FALLBACK_FONTS
from popdyn.analysis._panels import panels


@pytest.fixture(scope="module")
def fit():
    return two_stocks().fit()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def saved(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure


def test_catches_are_drawn_with_their_predictions(fit):
    for axes, fleet in zip(fit.plot("catches").axes, fit.model.fleets, strict=True):
        np.testing.assert_array_equal(axes.patches[0].get_data().values, fleet.catch)
        np.testing.assert_allclose(axes.lines[0].get_ydata(), fit.residuals(f"{fleet.name} catch")["predicted"], 1e-3)


def test_a_vpa_has_catches_but_no_predictions():
    (axes,) = small_model().fit().plot("catches").axes
    np.testing.assert_allclose(axes.patches[0].get_data().values, CATCH.sum(axis=1))
    assert not axes.lines


def test_each_stock_has_its_own_stock_and_recruitment(fit):
    for axes, stock in zip(fit.plot("stock_recruit").axes, STOCKS, strict=False):
        expected = [fit.estimate(f"{stock}.{name}")["estimate"] for name in ("ssb", "recruitment")]
        np.testing.assert_allclose(axes.collections[0].get_offsets().T, expected)


@pytest.mark.parametrize(("kind", "names"), [("selectivity", FLEETS), ("mortality", STOCKS), ("surveys", [SURVEY])])
def test_names_stay_text_in_a_figure_that_the_user_saves(fit, kind, names):
    shown = " ".join(text.get_text() for text in saved(fit.plot(kind)).findobj(plt.Text))
    assert [name for name in names if name not in shown] == []


def test_names_as_ticks_are_text_but_powers_of_ten_are_mathematics():
    with panels(1, []) as (figure, (axes,)):
        axes.plot(["a", "$x$", r"$\bad$"], [1, 10, 100])
        axes.set_yscale("log")
    saved(figure)
    assert [label.get_parse_math() for label in axes.get_xticklabels()] == [False] * 3
    assert all(label.get_parse_math() for label in axes.get_yticklabels())


@pytest.mark.skipif(not {*_FALLBACK_FONTS[:2]} & {*fontManager.get_font_names()}, reason="no font for Japanese")
def test_a_name_in_japanese_gets_a_font_that_has_it():
    with panels(1, []) as (figure, (axes,)):
        axes.set_title("ミンク鯨")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        saved(figure)


def test_a_long_title_stays_on_the_figure():
    with panels(1, []) as (figure, (axes,)):
        axes.set_title("Selectivity: " + "a fleet with a long name, " * 6 + "female")
    assert axes.get_tightbbox().x1 <= figure.bbox.x1
    assert axes.get_title("left").endswith("female")


def test_a_tall_figure_is_divided_between_its_panels_and_loses_nothing():
    with panels(4, [], columns=1, size=(2, 3)) as (figure, all_axes):
        for axes in all_axes:
            axes.set(title="Title", xlabel="Year")
    sources = [image["src"].partition(",")[2] for image in Page(figures_html(lambda: [figure], "")).all("img")]
    images = [plt.imread(io.BytesIO(base64.b64decode(source))) for source in sources]
    assert len(images) == 2 and (images[0][-3:] == 1).all() and (images[1][:3] == 1).all()
    whole = io.BytesIO()
    figure.savefig(whole, format="png", dpi=120)
    np.testing.assert_array_equal(np.vstack(images), plt.imread(io.BytesIO(whole.getvalue()))[:, :, :3])


def test_a_crowded_figure_is_made_smaller_and_looks_the_same():
    with panels(1, []) as (figure, (axes,)):
        axes.scatter(*np.random.default_rng(1).random((2, 1500)), s=20, fc="none", ec=["#0072B2", "#D55E00"] * 750)
    (image,), whole = Page(figures_html(lambda: [figure])).all("img"), io.BytesIO()
    png = base64.b64decode(image["src"].partition(",")[2])
    figure.savefig(whole, format="png", dpi=120)
    shown, exact = (plt.imread(io.BytesIO(own))[:, :, :3] for own in (png, whole.getvalue()))
    assert len(png) < len(whole.getvalue()) / 2
    assert (shown[exact.min(axis=2) == 1] == 1).all() and np.abs(shown - exact).mean() < 0.005


def test_a_cut_does_not_part_a_title_from_its_legend():
    with panels(2, [], columns=1, size=(3, 6)) as (figure, all_axes):
        for axes in all_axes:
            axes.set(title="Title", xlabel="Year")
            legend(axes, [(line, "A long name for a line") for line in axes.plot(np.eye(5))])
    first, _ = Page(figures_html(lambda: [figure])).all("img")
    top_of_cell = (1 - all_axes[1].get_subplotspec().get_position(figure).y1) * figure.get_figheight()
    assert int(first["height"]) / 84 < top_of_cell - 0.2  # inches; the title stands just above the cell
