"""Models whose objective is a constant plus a given function, for tests of the search."""

from functools import cache

from small_vpa import NOISY_SURVEYS, small_model

from popdyn import Penalty, PythonStage


@cache
def _known():
    base = small_model(surveys=NOISY_SURVEYS)
    return base.fix(base.fit().parameters["estimate"])


def with_penalty(forward, reverse, parameter):
    """All else is fixed."""
    stage = PythonStage("term", forward=forward, reverse=reverse, inputs=[parameter])
    return _known()._changed(data=(*_known().data, Penalty(stage)))
