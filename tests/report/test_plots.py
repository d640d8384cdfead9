import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from small_vpa import SURVEYS, small_model

from popdyn import AbundanceIndex, InputError
from popdyn.report import plot_scenarios


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [text.get_text() for text in figure.findobj(plt.Text)]


@pytest.mark.parametrize(
    ("kind", "panels"), [("trajectories", 2), ("surveys", 3), ("selectivity", 2), ("mortality", 1), ("residuals", 2)]
)
def test_each_plot_draws_and_says_which_data_are_real(minke_fit, kind, panels):
    figure = minke_fit.plot(kind)
    assert len(figure.axes) == panels
    assert any(text.startswith("Real: catches") for text in texts(figure))


def test_the_band_is_the_95_percent_interval(minke_fit):
    axes, table = minke_fit.plot().axes[0], minke_fit.estimate("recruitment")
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), table["estimate"])
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {*table["low"], *table["high"]}


def test_a_relative_index_is_drawn_on_the_scale_of_abundance():
    cpue = AbundanceIndex("cpue", SURVEYS.assign(estimate=SURVEYS["estimate"] / 1000), q="closed_form")
    axes = small_model(more=[cpue]).fit().plot("surveys").axes[0]
    np.testing.assert_allclose(axes.containers[1].lines[0].get_ydata().astype(float), SURVEYS["estimate"], rtol=1e-6)


def test_names_stay_text_and_failed_fits_are_marked():
    model = small_model(note=r"$\simulated$")
    shown = texts(plot_scenarios({r"_US$ \bad $": model.fit(), "short": model.fit(max_iterations=1)}, bands=True))
    assert {r"_US$ \bad $", r"$\simulated$", "short (not converged)", "1 of the fits did not converge"} <= set(shown)


def test_an_unknown_plot_is_refused(minke_fit):
    with pytest.raises(InputError, match="expected one of 'trajectories'"):
        minke_fit.plot("bubbles")
