"""The files from which every tool reads a case."""

import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harness.case import Case
from popdyn.models._editing import bare

_POINTS = 8


def write_inputs(case: Case, model: Any, folder: Path) -> None:
    """The first of the points is the start; the others lie at random around it, inside the bounds."""
    objective = model.objective()
    start, (lower, upper) = objective.start, np.transpose(objective.bounds)
    reach = case.point_spread * np.minimum(upper - lower, 1)
    around = np.maximum(start - reach, lower), np.minimum(start + reach, upper)
    points = np.vstack([start, np.random.default_rng(0).uniform(*around, (_POINTS - 1, start.size))])
    parameters = model._layout.parameters
    random = case.first_states() if case.first_states else parameters.start[parameters.among(model.random_effects)]
    _write_arrays({"points": points, "lower": lower, "upper": upper, "random": random}, folder / "problem")
    _write_arrays(case.peer_data(model), folder / "data")
    (folder / "reported.txt").write_text(" ".join(case.reported))
    (folder / "model.pickle").write_bytes(pickle.dumps(bare(model)))


def _write_arrays(arrays: Mapping[str, ArrayLike], stem: Path) -> None:
    """Once for NumPy, and once as text that R reads without any package."""
    np.savez(stem.with_suffix(".npz"), **arrays)
    with stem.with_suffix(".txt").open("w") as text:
        for name, array in arrays.items():
            print(name, *np.shape(array), file=text)
            print(*np.asarray(array, float).ravel(order="F").tolist(), file=text)
