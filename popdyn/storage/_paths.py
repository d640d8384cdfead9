"""Paths as users give them."""

import os
from pathlib import Path

from popdyn._layout._checks import InputError, describe

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, got {describe(path)}")
    return Path(path)
