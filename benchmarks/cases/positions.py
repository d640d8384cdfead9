"""Where each parameter is in x."""

from collections.abc import Sequence

import numpy as np


class Positions:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = np.array(names)
        self._parameters = np.array([name.partition("[")[0] for name in names])

    def __call__(self, *wanted: str) -> np.ndarray:
        """Each name is of one cell, or of a parameter, which stands for all its cells in order."""
        found = [np.flatnonzero((self._names == name) | (self._parameters == name)) for name in wanted]
        if missing := [name for name, cells in zip(wanted, found, strict=True) if cells.size == 0]:
            raise KeyError(f"the model has no free parameter {missing[0]!r}")
        return np.concatenate(found)
