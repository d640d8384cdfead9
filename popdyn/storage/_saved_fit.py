"""Saves a fit with its model and data, and opens it again. Every later release must still read what this writes."""

import io
import os
import warnings
from collections.abc import Mapping
from typing import Any, BinaryIO, NamedTuple

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._part import settings_of
from popdyn._version import VERSION
from popdyn.inference._surface import Surface
from popdyn.inference.search._restarts import Found
from popdyn.models._answers import answers_of
from popdyn.models._editing import bare
from popdyn.models._fit import Fit, FitWarning, solution_of
from popdyn.models._model import Model
from popdyn.storage._archive import ArchiveReader, ArchiveWriter, damaged, entry, texts
from popdyn.storage._atomic import replacing
from popdyn.storage._making import Functions, Maker, Stages, functions_by_name
from popdyn.storage._minima import MinimaReader, stored_minima
from popdyn.storage._paths import as_path
from popdyn.storage._values import Decoder, Encoder

# What constructors raise for arguments of a type that no user would give.
_MALFORMED = (TypeError, ValueError, LookupError, AttributeError, ArithmeticError, AssertionError, RecursionError)


class _Opened(NamedTuple):
    fit: Fit[Any]
    disagreement: str | None
    release: str
    stages: list[str]


def save_fit(fit: Fit[Any], path: str | os.PathLike[str]) -> None:
    """What is to be written is opened first, so that a fit is never entrusted to a file that would not give it back."""
    as_path(path)
    solution, settings, archive = solution_of(fit), settings_of(fit.model), ArchiveWriter()
    encoder, known = Encoder(archive), {*solution.layout.parameters.all_names, *solution.layout.optional_names}
    try:
        manifest = {
            "popdyn": VERSION,
            "model": encoder.encoded(fit.model),
            "fixed": {name: value for name, value in settings["fixed"].items() if name in known},  # a peel removes some
            "random": list(settings["random_effects"]),
            "objects": encoder.calls,
            "states_read_from": True,
            "results": stored_minima(solution, encoder),
        }
    except InputError as error:
        raise InputError(f"{path} was not written: {error}") from None
    content = archive.packed(manifest)
    try:
        if disagreement := _open(io.BytesIO(content), functions_by_name(encoder.stages)).disagreement:
            raise InputError(disagreement)
    except InputError as error:
        raise InputError(f"{path} was not written, because it would not open again: {error}") from error
    with replacing(path) as file:
        file.write(content)


def load(path: str | os.PathLike[str], *, stages: Stages | None = None) -> Fit[Any]:
    """Open what `fit.save` wrote, in this release or an earlier one. No code in the file is run.

    The objective is computed again. If it has changed, there is a FitWarning and the fit counts as not converged;
    or, if the cause must be in `stages`, an InputError.

    Args:
        path: The file.
        stages: The model's PythonStages: a list, or a dict by name of PythonStages or (forward, reverse) pairs. Only
            their functions are used; their inputs come from the file.
    """
    source, functions = as_path(path), functions_by_name(stages)
    if not source.is_file():
        raise InputError(f"{path} cannot be loaded: {'it is not a' if source.exists() else 'there is no such'} file")
    try:
        with source.open("rb") as file:
            fit, disagreement, release, used = _open(file, functions)
    except (InputError, OSError) as error:
        raise InputError(f"{path} cannot be loaded: {error}") from error.__cause__
    if disagreement:
        suspects = f" Check the functions supplied for {' and '.join(map(repr, used))}." if used else ""
        if used and release == VERSION:
            raise InputError(f"{path} cannot be loaded: {disagreement}.{suspects}")
        warnings.warn(
            f"{path}: {disagreement} when popdyn {release} saved it; this is popdyn {VERSION}.{suspects} "
            "The tables are computed anew at those estimates. Fit the model again before relying on them.",
            FitWarning,
            stacklevel=2,
        )
    return fit


def _open(file: BinaryIO, functions: Mapping[str, list[Functions]]) -> _Opened:
    archive = ArchiveReader(file)
    manifest = archive.manifest
    release, calls = entry(manifest, "popdyn", str), entry(manifest, "objects", list)
    if "states_read_from" not in manifest:
        _add_read_from(calls)
    of_stages = [entry(call, "arguments", dict) for call in calls if entry(call, "class", str) == "PythonStage"]
    names = [entry(given, "name", str) for given in of_stages]
    try:
        decoder = Decoder(archive, calls, Maker(names, functions))
        model = _restored(decoder.decoded(entry(manifest, "model", dict)), manifest)
        minima = MinimaReader(
            entry(manifest, "results", dict), Surface(answers_of(model).layout), decoder, check_gradient=bool(names)
        )
        checked = minima.read()
    except InputError:
        raise
    except _MALFORMED as error:
        cause = f"its model cannot be made again ({type(error).__name__}: {error})"
        raise (InputError(f"{cause}; check the stages supplied") if names else damaged(cause)) from error
    disagreement = next((cause for _, cause in checked if cause), None)
    found = [_with_fault(own, f"{cause} in popdyn {release}") if cause else own for own, cause in checked]
    return _Opened(Fit(model, found), disagreement, release, list(dict.fromkeys(names)))


def _add_read_from(calls: list[Any]) -> None:
    """In a file from before a CatchAtAge had that argument, only the note shows that it came from ASAP."""
    for given in (entry(call, "arguments", dict) for call in calls if entry(call, "class", str) == "CatchAtAge"):
        if "Data and assumptions as in the ASAP file" in str(given.get("note")):
            given["read_from"] = "asap"


def _restored(model: Any, manifest: dict[str, Any]) -> Model:
    if not isinstance(model, Model):
        raise damaged("'model' does not refer to a model")
    fixed = {name: _checks.number(value, f"fixed, {name}") for name, value in entry(manifest, "fixed", dict).items()}
    if (random := texts(manifest, "random")) or fixed:
        model = bare(model, _fixed=fixed, _random=random)
        answers_of(model).layout.parameters.by_cell(fixed, "fixed")  # which refuses a name that it lacks
    return model


def _with_fault(found: Found, fault: str) -> Found:
    return Found(found.minimum.with_fault(fault), found.starts)
