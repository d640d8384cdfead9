"""The model that a command's arguments lead to."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from popdyn import io
from popdyn._command._arguments import INPUT_FORMATS
from popdyn._command._console import Console
from popdyn._command._recognition import Located, locate
from popdyn._layout._checks import InputError
from popdyn.io.lowestoft._paths import listing
from popdyn.io.sam._folder import files_of_stock
from popdyn.models._fit import Fit
from popdyn.models._model import Model
from popdyn.storage._saved_fit import load

_DESCRIPTIONS = {
    "asap": "an ASAP input file",
    "adapt": "a VPA/ADAPT input file",
    "sam": "the files of a SAM stock",
    "ss3": "the files of a Stock Synthesis model",
    "saved": "a saved fit",
}


@dataclass(frozen=True)
class Input:
    format: str
    model: Model
    fit: Fit[Any] | None  # if it was saved
    named: list[Path]  # the files that were given
    in_folder: list[Path]  # where a folder was given, all that may have been read


def stated_format(options: Namespace, among: Sequence[str]) -> str | None:
    if len(stated := [name for name in dict.fromkeys(options.format) if name in among]) > 1:
        raise InputError(f"--format: give {' or '.join(stated)}, but only one of them")
    return stated[0] if stated else None


def read(options: Namespace, console: Console) -> Input:
    kind, path = located = locate(options.path, stated_format(options, INPUT_FORMATS))
    if options.config and kind != "sam":
        raise InputError(f"--config is for SAM, but {path} is read as {_DESCRIPTIONS[kind]}")
    console.say(f"Reading {path} as {_DESCRIPTIONS[kind]}.")
    if kind == "saved":
        fit = load(path)
        return Input(kind, fit.model, fit, [path], [])
    named = [file for file in (path, options.config) if file and file.is_file()]
    return Input(kind, _model(located, options), None, named, _beside(located))


def saved_fit(given: Path) -> tuple[Path, Fit[Any]]:
    """From its file, or from the folder that holds it."""
    if given.is_dir():
        if len(found := [path for path in listing(given) if path.suffix.lower() == ".popdyn"]) != 1:
            holds = (
                f"{len(found)} saved fits; give the path of one" if found else "no saved fit; `popdyn fit` makes one"
            )
            raise InputError(f"{given} holds {holds}")
        given = found[0]
    return given, load(given)


def _model(located: Located, options: Namespace) -> Model:
    match located.format:
        case "asap":
            return io.read_asap(located.path, f_ages="file", encoding=options.encoding)
        case "adapt":
            return io.read_adapt(located.path, f_ages="file", encoding=options.encoding)
        case "sam":
            return io.read_sam(located.path, options.config, encoding=options.encoding)
        case _:
            return io.read_ss3(located.path, encoding=options.encoding)


def _beside(located: Located) -> list[Path]:
    """Which files of a folder are read depends on what they say, so all count."""
    folder = located.path if located.path.is_dir() else located.path.parent
    if located.format == "sam":
        return files_of_stock(folder)
    return [path for path in listing(folder) if path.is_file()] if located.format == "ss3" else []
