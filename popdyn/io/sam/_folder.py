"""Where a SAM stock's files are: together, or in the folders data and conf as on stockassessment.org."""

import re
from pathlib import Path
from typing import NamedTuple

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io.lowestoft._paths import listing


class Companions(NamedTuple):
    """The files that go with the data, or None."""

    config: Path | None
    weights: Path | None
    held: Path | None


def data_path(given: Path) -> Path:
    """What the Lowestoft reader is to be given."""
    if not given.exists():
        raise InputError(f"{given}: there is no such folder")
    if given.suffix.lower() == ".cfg":
        raise InputError(f"{given}: give the folder of the data first, and this file as config=")
    if given.is_dir() and not any("cn" in path.name.lower() for path in listing(given) if path.is_file()):
        return _subfolder(given, "data") or given
    return given


def companions(catch: Path, config: Path | None) -> Companions:
    """Each may have the prefix of the catch file's name, as COD_model.cfg has that of COD_cn.dat."""
    folder = catch.parent
    prefix = catch.name.lower().rpartition("cn")[0]
    folders = [folder, _subfolder(folder, "conf")]
    if (full := folder.resolve()).name.lower() == "data":
        folders += [_subfolder(full.parent, "conf"), full.parent]
    files = [path for place in filter(None, folders) for path in listing(place) if path.is_file()]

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
        config = next((place / config for place in filter(None, folders) if (place / config).exists()), config)
    return Companions(config, named("weights.csv"), named("held.csv"))


def _subfolder(folder: Path, name: str) -> Path | None:
    return next((path for path in listing(folder) if path.name.lower() == name and path.is_dir()), None)
