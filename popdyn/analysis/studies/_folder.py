"""A study's folder. docs/studies.md describes the format, and every later release must still read it."""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis.studies._fingerprint import Fingerprint
from popdyn.storage._atomic import replacing

Columns = dict[str, Any]


class Format(NamedTuple):
    """A kind of run that is kept in a folder. Its manifest is `<noun>.json`, and must have the `keys`."""

    noun: str
    version: int
    keys: tuple[str, ...]


STUDY = Format("study", 1, ("replicates", "design", "structure", "notes", "no_change"))
TABLES: dict[str, dict[str, type]] = {
    "fits": {
        **{"model": str, "objective": float, "converged": bool, "reason": str, "max_gradient": float},
        **{"at_bounds": str, "minima": int, "warnings": str, "seed": np.int64},
    },
    "likelihood": {"model": str, "component": str, "objective": float},
    "estimates": {
        **{"model": str, "quantity": str, "year": float, "label": str, "truth": float},
        **{"estimate": float, "standard_error": float, "low": float, "high": float},
    },
    "observations": {
        **{"model": str, "source": str, "kind": str, "year": float, "label": str, "bin": float},
        **{"sample_size": float, "observed": float, "fitted": float, "truth": float},
    },
}
RESERVED_NAMES = frozenset(
    {"scenario", "replicate", "fits", "convergence_rate", "mean", "bias", "sd", "cv", "rmse", "coverage"}
    | {"relative_error", "absolute_relative_error", "true_change", "estimated_change", "ratio", "power", "wrong_sign"}
).union(*TABLES.values())

_FINGERPRINT = "arguments"
_INPUTS = "inputs.npz"
_UNREADABLE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error)


def packed(parts: Mapping[str, list[Columns]]) -> bytes:
    """One replicate's file. In each part of a table, a single value stands for a whole column."""
    arrays: dict[str, Any] = {}
    for table, types in TABLES.items():
        blocks = [
            np.broadcast_arrays(*(np.array(part[name], dtype=kind, ndmin=1) for name, kind in types.items()))
            for part in parts.get(table, [])
        ]
        for position, (name, kind) in enumerate(types.items()):
            arrays[f"{table}.{name}"] = np.concatenate([np.zeros(0, kind), *(block[position] for block in blocks)])
    return zipped(arrays)


def unpacked(content: bytes, table: str) -> Columns:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return {name: arrays[f"{table}.{name}"] for name in TABLES[table]}


def zipped(arrays: Mapping[str, Any]) -> bytes:
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()


class Folder:
    def __init__(self, path: Any, place: str, kind: Format = STUDY) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"{place}: expected the path of a folder, got {_checks.describe(path)}")
        self.path, self._kind = Path(path).resolve(), kind
        self._manifest, self._format = self.path / f"{kind.noun}.json", f"popdyn {kind.noun}"

    def manifest(self) -> dict[str, Any]:
        path, (noun, version, keys) = self._manifest, self._kind
        if not path.is_file():
            raise InputError(f"{self.path} holds no {noun}: there is no {path.name}")
        try:
            found = json.loads(path.read_text(encoding="utf-8"))
        except (OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read: {error}") from None
        if (
            not isinstance(found, dict)
            or found.get("format") != self._format
            or not isinstance(found.get("version"), int)
        ):
            raise InputError(f"{path} does not describe a {self._format}")
        if found["version"] > version:
            raise InputError(f"{path} has format version {found['version']}; this popdyn reads up to {version}")
        if absent := [key for key in keys if key not in found]:
            raise InputError(f"{path} is damaged: it has no {absent[0]!r}")
        return found

    def claim(
        self, manifest: dict[str, Any], fingerprints: Mapping[str, Fingerprint], by_results: Callable[[], list[str]]
    ) -> None:
        """Start this study here, or make sure that the one already here is the same.

        `by_results` finds the differences from a folder whose fingerprints are of a kind that is no longer computed.
        """
        noun = self._kind.noun
        manifest = {"format": self._format, "version": self._kind.version, **manifest, "fingerprint": _FINGERPRINT}
        manifest["structure"] = {part: found.structure for part, found in fingerprints.items()}
        if self._manifest.exists():
            saved = self.manifest()
            differences = [name for name, value in manifest["design"].items() if saved["design"].get(name) != value]
            how = ""
            if not differences and saved.get("fingerprint") == _FINGERPRINT:
                differences = self._differences(saved["structure"], fingerprints)
            elif not differences:
                differences, how = by_results(), "An earlier release began it, so it was judged by its stored results. "
            if differences:
                raise InputError(
                    f"{self.path} holds a different {noun}: it differs in its {' and '.join(differences)}. "
                    f"{how}Choose another folder, or delete this one."
                )
            # Units only label the results, so any that are stated later replace those that the folder has.
            later = {"stated_units": manifest["stated_units"]} if manifest.get("stated_units") else {}
            manifest = saved | later | {"replicates": max(manifest["replicates"], saved["replicates"])}
            if manifest == saved:
                return
        else:
            if self.path.is_file() or any(path.name != _INPUTS for path in self.path.glob("[!.]*")):
                one = f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"
                raise InputError(f"{self.path} is neither an empty folder nor {one}; choose another folder")
            _write(self.path / _INPUTS, zipped({part: found.numbers for part, found in fingerprints.items()}))
        _write(self._manifest, json.dumps(manifest, indent=1).encode() + b"\n")

    def _differences(self, structure: Mapping[str, str], fingerprints: Mapping[str, Fingerprint]) -> list[str]:
        return [
            part
            for part, found in fingerprints.items()
            if not found.matches(Fingerprint(structure[part], self.inputs(part)))
        ]

    def inputs(self, part: str) -> Array:
        """The real numbers of its fingerprint."""
        return _read(self.path / _INPUTS, [part], f"the {self._kind.noun} can be opened, but not continued")[part]

    def _piece(self, scenario: int, replicate: int, *, lost: bool = False) -> Path:
        return self.path / f"scenario-{scenario}" / f"replicate-{replicate}{'.lost' if lost else ''}.npz"

    def has(self, scenario: int, replicate: int) -> bool:
        return self._piece(scenario, replicate).exists()

    def save(self, scenario: int, replicate: int, content: bytes, *, lost: bool) -> None:
        """The rows of a replicate whose worker was `lost` are read like any others, but it is still to be run."""
        _write(self._piece(scenario, replicate, lost=lost), content)
        if not lost:
            self._piece(scenario, replicate, lost=True).unlink(missing_ok=True)

    def read(self, scenario: int, replicate: int, table: str, names: Iterable[str] | None = None) -> Columns | None:
        """None if the replicate has not been run."""
        found = self.arrays(scenario, replicate, [f"{table}.{name}" for name in names or TABLES[table]])
        return None if found is None else {member.partition(".")[2]: values for member, values in found.items()}

    def arrays(
        self, scenario: int, replicate: int, members: Iterable[str], optional: Iterable[str] = ()
    ) -> Columns | None:
        """The same, for any members of its file. Those that are `optional` are left out if it lacks them."""
        path = self._piece(scenario, replicate, lost=not self.has(scenario, replicate))
        return (
            _read(path, members, f"delete it and run the {self._kind.noun} again", optional) if path.exists() else None
        )


def _read(path: Path, members: Iterable[str], advice: str, optional: Iterable[str] = ()) -> Columns:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return {member: arrays[member] for member in (*members, *(own for own in optional if own in arrays))}
    except _UNREADABLE as error:
        raise InputError(f"{path} is damaged ({error}); {advice}") from None


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(content)
