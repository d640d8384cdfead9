"""Whether a far larger stock would fit the data as well, although the fit's own interval rules it out.

Relative indices show a stock's size only through the share of it that is caught, which goes as u = 1 / size. So the
objective is nearly a parabola in u, and not in the log of the size, as an interval assumes. As the size grows without
limit it rises by only 1 / (2 CV^2), which is under 2 once the CV passes 0.5.
"""

import math

import numpy as np

from popdyn._engine import Array
from popdyn._layout._layout import Layout
from popdyn._layout._parameter_set import ParameterSet
from popdyn.inference.search._minimum import Minimum
from popdyn.inference.search._scale import implied_places

_LEAST_CV = 0.3  # of the scale; below it, a stock that is _FACTOR times as large is at least 4.5 worse
_FACTOR, _MOST_FACTOR = 10.0, 100.0


def larger_stock(layout: Layout, minimum: Minimum, keeps_spreads: bool) -> Array | None:
    """A point at which the stock is far larger, and the other parameters have followed it in proportion to u.

    None if the stock's scale is too well known for that to fit. The scale is the geometric mean of the sizes and of
    1 / terminal F or, where the sizes are states, of 1 / catchability.
    """
    parameters, point, free = layout.parameters, minimum.trial.point, ~minimum.trial.held
    of_cohorts = parameters.is_size | parameters.is_terminal_f
    shown = (of_cohorts if of_cohorts.any() else parameters.is_catchability) & free
    if minimum.inverse_root is None or not shown.any():
        return None
    powers = parameters.powers_of_scale - parameters.is_terminal_f
    weights = shown * powers / np.count_nonzero(shown)
    if not parameters.scales_on_logs or parameters.is_terminal_f.any():
        weights[shown] /= _by_log(parameters, point)[shown]
    whitened = weights[free] @ minimum.inverse_root
    if not (variance := float(whitened @ whitened)) > _LEAST_CV**2:
        return None

    # Each coordinate's regression on the log of the scale, less what rescaling alone does to it.
    powers[implied_places(layout)] = -1.0
    slopes = -powers * _by_log(parameters, point)
    slopes[free] += minimum.inverse_root @ whitened / variance
    slopes[~free | (parameters.is_spread & keeps_spreads)] = 0.0
    factor = max(2 * math.exp(min(2 * math.sqrt(variance), math.log(_MOST_FACTOR / 2))), _FACTOR)  # past the interval
    followed = np.clip(point + (1 - 1 / factor) * slopes, parameters.lower, parameters.upper)
    return parameters.multiplied(followed, factor**powers)


def _by_log(parameters: ParameterSet, point: Array) -> Array:
    """The slope of each coordinate against the log of its parameter."""
    natural, slopes = parameters.to_natural(point)
    return np.divide(natural, slopes, out=np.zeros(point.size), where=slopes != 0)
