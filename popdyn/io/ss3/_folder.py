"""Finding a model's files, whatever the case of their letters."""

import re
from pathlib import Path

from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.lowestoft._paths import locate

PAR_FILES = ("ss3.par", "ss.par")


def starter_of(given: Path) -> Path:
    if not given.exists():
        raise InputError(f"{given}: there is no such folder")
    if given.is_dir():
        return required(given, "starter.ss", "which names the data and control files")
    if "starter" not in given.name.lower():
        raise InputError(f"{given}: give the model's folder, which holds starter.ss")
    return given


def required(folder: Path, name: str, purpose: str) -> Path:
    if (path := locate(name, folder)) is None:
        raise InputError(f"{folder}: there is no {name}, {purpose}")
    return path


def par_file(folder: Path) -> Path | None:
    """Recent versions write ss3.par, and prefer it when they read."""
    return next((path for name in PAR_FILES if (path := locate(name, folder))), None)


def release_of(folder: Path, names: list[str]) -> int | None:
    """The last part of the version that Stock Synthesis wrote at the top of the first of these files to have one."""
    for path in filter(None, (locate(name, folder) for name in names)):
        if found := re.search(rb"#V3\.30\.([0-9]{1,3})", _text.read_bytes(path)[:200]):
            return int(found[1])
    return None
