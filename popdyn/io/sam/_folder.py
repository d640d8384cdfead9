"""Where a SAM stock's files are: together, or in the folders data and conf as on stockassessment.org."""

import re
from pathlib import Path
from typing import NamedTuple

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io.lowestoft._paths import listing

_DATA, _CONF = "data", "conf"
_CATCH_FILE = re.compile(r"(.*[-_. ])?cn\.(dat|txt)|.*cn\.dat", re.IGNORECASE)


class Companions(NamedTuple):
    """The files that go with the data, or None."""

    config: Path | None
    weights: Path | None
    held: Path | None


def is_catch_file(path: Path) -> bool:
    return bool(_CATCH_FILE.fullmatch(path.name))


def holds_a_stock(folder: Path) -> bool:
    return any(map(is_catch_file, _files_in(folder, _subfolder(folder, _DATA))))


def stock_folder(folder: Path) -> Path:
    """That of the whole stock, given the one with its catch file."""
    full = folder.resolve()
    return full.parent if full.name.lower() == _DATA else folder


def files_of_stock(folder: Path) -> list[Path]:
    """All that may be read, given the stock's folder or that of its data."""
    return _files_in(*_places(folder), _subfolder(folder, _DATA))


def data_path(given: Path) -> Path:
    """What the Lowestoft reader is to be given."""
    if not given.exists():
        raise InputError(f"{given}: there is no such folder")
    if given.suffix.lower() == ".cfg":
        raise InputError(f"{given}: give the folder of the data first, and this file as config=")
    if given.is_dir() and not any("cn" in path.name.lower() for path in listing(given) if path.is_file()):
        return _subfolder(given, _DATA) or given
    return given


def companions(catch: Path, config: Path | None) -> Companions:
    """Each may have the prefix of the catch file's name, as COD_model.cfg has that of COD_cn.dat."""
    folder = catch.parent
    prefix = catch.name.lower().rpartition("cn")[0]
    folders = _places(folder)
    files = _files_in(*folders)

    def named(name: str) -> Path | None:
        return next((path for whole in (prefix + name, name) for path in files if path.name.lower() == whole), None)

    for path in (path for path in files if path.parent == folder):
        if re.fullmatch(rf"({re.escape(prefix)})?(tags?|recap\w*)[0-9]*\.dat", path.name.lower()):
            raise InputError(f"{path}: popdyn has no likelihood for tags; to fit without them, move this file away")
    if config is None:
        config = named("model.cfg")
        if config is None and (others := [path.name for path in files if ".cfg" in map(str.lower, path.suffixes)]):
            _checks.warn(
                f"{folder}: there is no model.cfg, so SAM's defaults are used; for {' or '.join(others)}, give config="
            )
    elif not config.exists():
        config = next((place / config for place in folders if (place / config).exists()), config)
    return Companions(config, named("weights.csv"), named("held.csv"))


def _places(folder: Path) -> list[Path]:
    """Where the companions of a catch file in this folder may be, the nearest first."""
    whole = stock_folder(folder)
    return list(dict.fromkeys(filter(None, [folder, _subfolder(folder, _CONF), _subfolder(whole, _CONF), whole])))


def _files_in(*folders: Path | None) -> list[Path]:
    return [path for folder in filter(None, folders) for path in listing(folder) if path.is_file()]


def _subfolder(folder: Path, name: str) -> Path | None:
    return next((path for path in listing(folder) if path.name.lower() == name and path.is_dir()), None)
