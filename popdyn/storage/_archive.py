"""The container of a saved fit: a zip file of a JSON manifest and arrays. docs/saving.md describes the format."""

import io
import json
import math
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO, TypeVar

import numpy as np

from popdyn._layout import _limits
from popdyn._layout._checks import InputError, describe

Kind = TypeVar("Kind")

FORMAT, VERSION = "popdyn fit", 1
MANIFEST = "fit.json"
LIMITS = {
    "bytes": 1_000_000_000,
    "unpacked bytes": 1_000_000_000,
    "bytes of manifest": 32_000_000,
    "members": 50_000,
    "length classes or columns": _limits.MOST_LENGTHS,
}

_TYPES = {"f": np.dtype("<f8"), "i": np.dtype("<i8"), "b": np.dtype(bool)}
_UNREADABLE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError, OverflowError)
_BAD_HEADER = (ValueError, TypeError, SyntaxError, tokenize.TokenError, Warning)


def within_limit(count: int, what: str) -> None:
    if count > LIMITS[what]:
        raise InputError(f"it is too large: {count:,} {what} is more than the limit of {LIMITS[what]:,}")


def damaged(cause: str) -> InputError:
    return InputError(f"it is damaged: {cause}")


def of_type(value: Any, kind: type[Kind], what: str) -> Kind:
    if type(value) is not kind:
        raise damaged(f"{what} is {describe(value)}, where a value of type {kind.__name__} belongs")
    return value


def entry(record: Any, key: str, kind: type[Kind]) -> Kind:
    if not isinstance(record, dict) or key not in record:
        raise damaged(f"{key!r} is missing")
    return of_type(record[key], kind, repr(key))


def texts(record: Any, key: str) -> tuple[str, ...]:
    return tuple(of_type(text, str, f"one of {key!r}") for text in entry(record, key, list))


class ArchiveWriter:
    def __init__(self) -> None:
        self._members: dict[str, bytes] = {}

    def add(self, array: np.ndarray[Any, Any]) -> str:
        """Returns the name of its member."""
        name, content = f"arrays/{len(self._members)}.npy", io.BytesIO()
        np.save(content, array.astype(_TYPES[array.dtype.kind]), allow_pickle=False)
        self._members[name] = content.getvalue()
        return name

    def packed(self, manifest: Mapping[str, Any]) -> bytes:
        """It has no dates, so the same fit gives the same bytes."""
        text = json.dumps({"format": FORMAT, "version": VERSION, **manifest}, allow_nan=False)
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, member in {MANIFEST: text.encode(), **self._members}.items():
                info = zipfile.ZipInfo(name)
                info.external_attr = 0o644 << 16
                archive.writestr(info, member, zipfile.ZIP_DEFLATED)
        return content.getvalue()


class ArchiveReader:
    """Checks each size before it unpacks anything. A member is read only once, so the sizes bound the memory."""

    def __init__(self, file: BinaryIO) -> None:
        within_limit(file.seek(0, io.SEEK_END), "bytes")
        file.seek(0)
        if file.read(2) != b"PK":
            raise InputError("it is not a saved popdyn fit, which is a zip file")
        with _unpacking("its zip directory is cut short or unreadable"):
            self._archive = zipfile.ZipFile(file)
        members = self._archive.infolist()
        within_limit(len(members), "members")
        within_limit(sum(member.file_size for member in members), "unpacked bytes")
        self._unread = {member.filename: member for member in members}
        if len(self._unread) < len(members):
            raise damaged("two members have the same name")
        self.manifest = self._checked_manifest()

    def _checked_manifest(self) -> dict[str, Any]:
        if MANIFEST not in self._unread:
            raise InputError(f"it is damaged, or not a saved popdyn fit: there is no {MANIFEST} in it")
        within_limit(self._unread[MANIFEST].file_size, "bytes of manifest")
        content = self._read(MANIFEST)
        with _unpacking(f"{MANIFEST} is not valid JSON"):
            manifest = json.loads(content)
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise InputError(f"it is not a saved popdyn fit: {MANIFEST} does not name that format")
        version = entry(manifest, "version", int)
        if version > VERSION:
            raise InputError(
                f"it has format version {version}, from popdyn {describe(manifest.get('popdyn'))}, and this popdyn "
                f"reads up to version {VERSION}; upgrade popdyn"
            )
        if version < 1:
            raise damaged(f"there is no format version {version}")
        return manifest

    def _read(self, name: str) -> bytes:
        member = self._unread.pop(name, None)
        if member is None:
            raise damaged(f"the member {describe(name)} is missing, or is used twice")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without limit
            raise damaged(f"{name} is compressed by a method other than deflate")
        with _unpacking(f"{name} cannot be unpacked"), self._archive.open(member) as file:
            return file.read(member.file_size + 1)

    def array(self, name: str) -> np.ndarray[Any, Any]:
        content = self._read(name)
        file = io.BytesIO(content)
        try:
            with warnings.catch_warnings(action="error"):
                if np.lib.format.read_magic(file) != (1, 0):
                    raise ValueError("its version is not 1.0")
                shape, _, kind = np.lib.format.read_array_header_1_0(file)
        except _BAD_HEADER as error:
            raise damaged(f"{name} is not an array ({error})") from None
        if kind not in _TYPES.values():
            raise damaged(f"{name} holds values of type {kind}")
        is_sensible = all(0 <= size <= len(content) for size in shape)
        if not is_sensible or math.prod(shape) * kind.itemsize != len(content) - file.tell():
            raise damaged(f"{name} does not hold an array of its stated shape, {shape}")
        return np.load(io.BytesIO(content), allow_pickle=False)


@contextmanager
def _unpacking(cause: str) -> Iterator[None]:
    try:
        yield
    except _UNREADABLE as error:
        raise damaged(f"{cause} ({error or type(error).__name__})") from None
