"""Files as lines of text, and the limits on what any reader takes."""

import codecs
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from popdyn._layout._checks import InputError, describe
from popdyn.storage._paths import PathLike, as_path

LIMITS = {
    "bytes": 16_000_000,
    "unpacked bytes": 64_000_000,
    "lines": 500_000,
    "values": 2_000_000,
    "years": 1000,
    "ages": 500,
    "columns": 2000,
    "series": 500,
}

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# No-break spaces, dashes, the minus sign and full-width digits become ASCII; characters without width go.
_PLAIN = (
    {0xFEE0 + ord(character): character for character in "0123456789.+-"}
    | dict.fromkeys([0xA0, 0x2007, 0x2009, 0x202F, 0x3000], " ")
    | dict.fromkeys([0x2010, 0x2011, 0x2013, 0x2212], "-")
    | dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF], "")
)
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eEdD][+-]?[0-9]+)?")


class BinaryFileError(InputError):
    """The file is not text."""


class Line(NamedTuple):
    number: int
    text: str


def within_limit(count: int, limit: str, place: str, what: str = "") -> None:
    if count > LIMITS[limit]:
        raise InputError(f"{place}: {count:,} {what or limit} is more than the limit of {LIMITS[limit]:,}")


def read_bytes(path: PathLike) -> bytes:
    file = as_path(path)
    try:
        if not file.is_file():
            raise InputError(f"{file}: {'this is not a file' if file.exists() else 'there is no such file'}")
        within_limit(file.stat().st_size, "bytes", str(file))
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from error


def read_lines(path: PathLike, encoding: str | None = None) -> list[Line]:
    return decode_lines(read_bytes(path), str(path), encoding)


def decode_lines(content: bytes, place: str, encoding: str | None = None) -> list[Line]:
    """Numbered lines without their endings. A byte-order mark overrules `encoding`."""
    text = _decode(content, place, encoding).rstrip("\x1a")  # DOS ended files with Ctrl-Z
    if "\0" in text:
        raise BinaryFileError(f"{place}: expected text, but the file is binary")
    text = plain(text).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n")
    if not text.strip():
        raise InputError(f"{place}: the file is empty")
    within_limit(text.count("\n") + 1, "lines", place)
    return [Line(number, line) for number, line in enumerate(text.split("\n"), start=1)]


def plain(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN)


def parse_number(word: str) -> float | None:
    """A finite number as C or Fortran writes it. `float` alone would also take '1_0', 'inf' and 'nan'."""
    if not _NUMBER.fullmatch(word):
        return None
    value = float(word.lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def unexpected(place: object, line: int, expected: str, found: str | None) -> InputError:
    """`found` is None at the end of the file."""
    ending = "but the file ends" if found is None else f"got {quoted(found)}"
    return InputError(f"{place}, line {line}: expected {expected}, {ending}")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:40]}...")


def _decode(content: bytes, place: str, encoding: str | None) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if encoding is None:
        # In UTF-16 without a mark, every other byte of digits and Latin letters is zero.
        even, odd = content[0::2].count(0), content[1::2].count(0)
        if abs(even - odd) > len(content) // 8:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode("utf-8" if encoding is None else encoding)
    except UnicodeDecodeError as error:
        if encoding is None:
            # Windows code pages agree on digits and punctuation, so the wrong one can misspell only a name.
            return content.decode("cp1252", errors="replace")
        line = content[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(f"{place}, line {line}: expected text in {encoding}: {error.reason}") from None
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{place}: encoding={describe(encoding)} is not a known text encoding") from None


@contextmanager
def refusals_about(place: str) -> Iterator[None]:
    """Puts the place in a file before the message of any part that refuses its arguments."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
