"""Finding the files that an index names, wherever it was written."""

import os
import re
from pathlib import Path, PureWindowsPath

from popdyn._layout._checks import InputError


def listing(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from error


def names_on(line: str, folder: Path) -> list[str]:
    """A line is one name, spaces and all, unless only its words are files. FLR takes each word as a name."""
    name = line.strip("\"',; \t")
    if locate(name, folder):
        return [name]
    uncommented = re.split(r"\s#", line)[0].strip()
    words = [word.strip("\"'") for word in re.findall(r"\"[^\"]*\"|'[^']*'|[^\s,;]+", uncommented)]
    if any(locate(word, folder) for word in words):
        return [word for word in words if "." in word.strip(".") or locate(word, folder)]
    return [uncommented.strip("\"',; \t")]


def locate(name: str, folder: Path) -> Path | None:
    """The file that an index in `folder` means. Indexes are often from Windows, where letter case is free.

    A path may start from the folder in which the writer was working, or be that of another computer, so what follows
    any of its folders may lie beside the index.
    """
    written = PureWindowsPath(name)
    parts = written.parts[bool(written.anchor) :]
    tails = [(folder, parts[first:]) for first in range(len(parts))]
    if written.anchor:
        places = [*reversed(tails), *([] if written.drive.startswith("\\\\") else [(Path(_root(written)), parts)])]
    else:
        places = tails + [(above, parts) for above in folder.resolve().parents if len(parts) > 1]
    return next((path for start, steps in places if (path := _follow(start, steps))), None)


def is_as_written(name: str, found: Path) -> bool:
    """Whether the file lies in the folders that a relative path gives. A full path is not expected to hold."""
    written = PureWindowsPath(name)
    parts = [part.casefold() for part in written.parts if part != ".."]
    actual = [part.casefold() for part in Path(os.path.abspath(found)).parts]
    return bool(written.anchor) or actual[-len(parts) :] == parts


def _root(written: PureWindowsPath) -> str:
    return written.anchor if written.drive else os.sep


def _follow(found: Path, steps: tuple[str, ...]) -> Path | None:
    for step in steps:
        if not os.path.exists(found / step):
            names = os.listdir(found) if os.path.isdir(found) and os.access(found, os.R_OK) else []
            matches = sorted(name for name in names if name.casefold() == step.casefold())
            if len(matches) > 1:
                raise InputError(f"{found}: the index's {step} may be {' or '.join(matches)}; write it as one of them")
            if not matches:
                return None
            step = matches[0]
        found /= step
    return found if os.path.isfile(found) else None
