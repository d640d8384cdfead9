"""Which program a file or folder belongs to."""

import re
from pathlib import Path
from typing import NamedTuple

from popdyn._command._arguments import INPUT_FORMATS
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.lowestoft._paths import listing
from popdyn.io.sam import _folder as sam

_SIZES_OF_ASAP = re.compile(r"\s*[0-9]+\s+[0-9]{4}(\s+[0-9]+){4}\s")  # years, the first, ages, fleets, blocks, indices
_MOST_NAMED = 6


class Located(NamedTuple):
    """`path` is what that format's reader takes."""

    format: str
    path: Path


def locate(given: Path, stated: str | None) -> Located:
    """By content, where names say little. A folder must hold one input, or one of the `stated` format."""
    if not given.exists():
        raise InputError(f"{given}: there is no such file or folder")
    if stated in ("sam", "ss3"):
        return Located(stated, given)
    if not given.is_dir():
        return Located(stated, given) if stated else _of_file(given)
    found = [each for each in _in_folder(given) if stated in (None, each.format)]
    # A saved fit beside the files of a model is the result of an earlier run.
    found = [each for each in found if each.format != "saved"] or found
    if len(found) > 1:
        names = [f"{'the folder' if path == given else path.name} ({kind})" for kind, path in found]
        listed = ", ".join(names[:_MOST_NAMED]) + ", and more" * (len(names) > _MOST_NAMED)
        raise InputError(f"{given} holds several inputs: {listed}. Give the path of one, or its --format")
    if not found and stated:
        raise InputError(f"{given}: no file here is recognised as {stated}; give the path of the file itself")
    if not found:
        raise InputError(
            f"{given}: no input is recognised here. popdyn looks for starter.ss (SS3), cn.dat (SAM), a .dat file of "
            "ASAP or ADAPT, or a saved fit. For a file of another name, give its path; for Lowestoft files of other "
            "names, add --format sam"
        )
    return found[0]


def _of_file(path: Path) -> Located:
    if kind := _by_content(path):
        return Located(kind, path)
    if sam.is_catch_file(path):
        return Located("sam", path)
    if "starter" in path.name.lower():
        return Located("ss3", path)
    if path.suffix.lower() == ".cfg":
        raise InputError(f"{path}: give the folder of SAM's data, and this file as --config")
    if folders := [kind for kind, place in _in_folder(path.parent) if place == path.parent]:
        raise InputError(
            f"{path} is not a whole model. For the {folders[0].upper()} files beside it, give their folder, "
            f"{path.parent}"
        )
    raise InputError(
        f"{path} is not recognised as a saved fit or as an input of ASAP, ADAPT, SAM or SS3. If it is one, say which "
        f"with --format {'|'.join(INPUT_FORMATS)}"
    )


def _in_folder(folder: Path) -> list[Located]:
    files = [path for path in listing(folder) if path.is_file()]
    found = [Located("ss3", folder)] * any(path.name.lower() == "starter.ss" for path in files)
    found += [Located("sam", folder)] * sam.holds_a_stock(folder)
    for path in (path for path in files if path.suffix.lower() in (".dat", ".popdyn")):
        try:
            kind = _by_content(path, is_named=False)
        except InputError:  # an empty, binary or huge file is no input, and was not asked for
            continue
        found += [Located(kind, path)] if kind else []
    return found


def _by_content(path: Path, *, is_named: bool = True) -> str | None:
    """A file that the user named is taken for ASAP's on less evidence, so that its reader can say what is wrong."""
    if path.suffix.lower() == ".popdyn":
        return "saved"
    if path.is_file() and path.suffix.lower() not in (".xlsx", ".zip"):
        with path.open("rb") as file:
            if file.read(4) == b"PK\x03\x04":
                return "saved"
    try:
        lines = [line.text.strip() for line in _text.read_lines(path)]
    except _text.BinaryFileError:
        return None
    if lines[0].upper().startswith("VPA/ADAPT") or {"PARAM", "CATCH AT AGE"} <= set(map(str.upper, lines)):
        return "adapt"
    numbers = " ".join(line.partition("#")[0] for line in lines)
    if _SIZES_OF_ASAP.match(numbers) and is_named:
        return "asap"
    is_headed = re.match(r"#\s*ASAP\b", lines[0], re.IGNORECASE)
    return "asap" if is_headed or re.search(r"\s-23456(\s|$)", numbers) else None
