"""Writes a file so that it appears whole or not at all, even if the power fails."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from popdyn._layout._checks import InputError
from popdyn.storage._paths import PathLike, as_path


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` if the block ends without an error.

    A file that is replaced keeps its permissions, and a symbolic link is written through.
    """
    target = Path(os.path.realpath(as_path(path)))
    if not target.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise InputError(f"{path} cannot be written: it is {'a folder' if target.is_dir() else 'not a regular file'}")
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        file = partial.open("xb")
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    try:
        with file:
            with suppress(OSError):  # there is no old file, or the file system has no permissions
                shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
