"""The files of a Lowestoft index. As in FLR, those that are absent or hold no data are passed over."""

from pathlib import Path, PureWindowsPath

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io._text import Line
from popdyn.io.lowestoft import _paths
from popdyn.io.lowestoft import _roles as roles
from popdyn.io.lowestoft._files import LowestoftFile
from popdyn.io.lowestoft._fleets import checked
from popdyn.io.lowestoft._roles import PLAIN, SamNames, Source

_NEEDED = ("catch_numbers", "catch_weights", "stock_weights", "natural_mortality", "maturity")


def index_sources(index: LowestoftFile, encoding: str | None) -> list[Source]:
    files, absent, faults = _listed_files(index, encoding)
    sets = list(roles.sam_sets(files))
    names = sets[0] if len(sets) == 1 and _go_by_name(sets[0], files) else PLAIN
    sources = [source for file in files if (source := PLAIN.source(file) or names.source(file) or by_type(file))]
    others = [file for file in files if all(file is not source.file for source in sources)]
    faults |= {file.path: fault for file in others if (fault := _unusable(file))}
    sources = _without_clashes(sources, index.path)
    held = {roles.whole(role) for role, _ in sources}
    for path, fault in faults.items():
        if roles.customary_role(path.name) not in {None, *held, *roles.SAM_EXTRAS.values()}:
            raise InputError(fault)
        _checks.warn(f"{fault}; the file is passed over")
    _check_absent(index.path, absent, held)
    if beside := PLAIN if PLAIN in sets else sets[0] if len(sets) == 1 else None:
        sources += _extras(beside, sources, index.path.parent, encoding)
    return sources


def lists_a_file(index: LowestoftFile) -> bool:
    return any(_paths.locate(entry.text, index.path.parent) for entry in _entries(index))


def _entries(index: LowestoftFile) -> list[Line]:
    folder = index.path.parent
    return [Line(number, name) for number, text in index.entries() for name in _paths.names_on(text, folder)]


def _listed_files(
    index: LowestoftFile, encoding: str | None
) -> tuple[list[LowestoftFile], list[Line], dict[Path, str]]:
    """The files that are there, the entries of those that are not, and the faults of those that are not text."""
    files: dict[Path, LowestoftFile] = {}
    absent, moved, faults = [], [], {}
    for entry in _entries(index):
        if (path := _paths.locate(entry.text, index.path.parent)) is None:
            absent.append(entry)
            continue
        try:
            files.setdefault(path.resolve(), LowestoftFile(path, encoding))
        except InputError as error:
            faults[path] = str(error)
        if not _paths.is_as_written(entry.text, path):
            moved.append((entry, path))
    if moved:
        (entry, path), others = moved[0], f", and likewise for {len(moved) - 1} more" * (len(moved) > 1)
        _checks.warn(f"{index.path}, line {entry.number}: there is no {entry.text}, so {path} is read{others}")
    return list(files.values()), absent, faults


def _check_absent(index: Path, absent: list[Line], held: set[str]) -> None:
    lacking = [role for role in _NEEDED if role not in held]
    for entry in absent:
        if (role := roles.customary_role(PureWindowsPath(entry.text).name)) in lacking:
            raise InputError(
                f"{index}, line {entry.number}: expected the name of a file in {index.parent}, got {entry.text!r}. "
                f"No other file holds {role}; correct the name, or take the line out to do without"
            )
    if absent:
        names = ", ".join(f"{_text.quoted(PureWindowsPath(text).name)} (line {number})" for number, text in absent)
        if "catch_numbers" in lacking:
            raise InputError(f"{index}: no catch in numbers; it lists files that are not in {index.parent}: {names}")
        effect = f". No file holds {', '.join(lacking)}" if lacking else ""
        _checks.warn(f"{index}: it lists files that are not there, which are passed over: {names}{effect}")


def _go_by_name(names: SamNames, files: list[LowestoftFile]) -> bool:
    """FLR goes by the type numbers, and so does this while they can be right."""
    if names == PLAIN:
        return True
    sources = [source for file in files if (source := names.source(file))]
    typed = [roles.typed_role(file) for _, file in sources]
    by_name = None in typed or len(set(typed)) < len(typed) or "landed_fraction" in dict(sources)
    if odd := [file.path for role, file in sources if role != roles.typed_role(file)]:
        _checks.warn(
            f"{odd[0].parent}: the type numbers of {', '.join(path.name for path in odd)} do not fit their names; "
            + ("they are read by name, as for SAM" if by_name else "they are read by type number, as in FLR")
        )
    return by_name


def _unusable(file: LowestoftFile) -> str | None:
    """Why a file that has no role is not a table of data. None for results, which are expected."""
    if file.type_number in roles.RESULT_TYPES and not roles.customary_role(file.path.name):
        return None
    return (
        f"{file.path}, line 2: expected the sex code 1 and the type number of a table of data (1-8 or 21-26), "
        "or 100 plus a number of fleets"
    )


def by_type(file: LowestoftFile) -> Source | None:
    role = roles.typed_role(file)
    if role and file.sex_code == 2 and file.kind == "table":
        raise InputError(f"{file.path}, line 2: expected the sex code 1 (sexes combined)")
    return Source(role, file) if role == "indices" or (role and file.sex_code == 1) else None


def _without_clashes(sources: list[Source], index: Path) -> list[Source]:
    """Of two files with one type number, FLR keeps the later. A customary name is better evidence."""
    settled: list[Source] = []
    for role, file in sources:
        rivals = [other.file.path.name for other in sources if other.role == role]
        hint = roles.customary_role(file.path.name)
        place = f"{index}: {' and '.join(rivals)} have the type number of {roles.whole(role)}"
        if len(rivals) == 1 or role == "indices" or role.endswith("numbers"):
            settled.append(Source(role, file))
        elif hint and hint not in {roles.whole(other.role) for other in sources + settled}:
            _checks.warn(f"{place}; {file.path.name} is read as {hint}, by its name")
            settled.append(Source(hint, file))
        else:
            if earlier := next((other for other in settled if other.role == role), None):
                _checks.warn(f"{place}; {earlier.file.path.name} is passed over for the later one, as in FLR")
                settled.remove(earlier)
            settled.append(Source(role, file))
    return settled


def _extras(names: SamNames, sources: list[Source], folder: Path, encoding: str | None) -> list[Source]:
    """An index has no place for some of SAM's files."""
    held, extras = {role for role, _ in sources}, []
    listed = {file.path.name for _, file in sources}
    wanted = {names.prefix + word + names.suffix: role for word, role in roles.SAM_EXTRAS.items() if role not in held}
    for path in _paths.listing(folder):
        if (role := wanted.get(path.name.lower())) and path.name not in listed:
            try:
                extras.append(Source(role, checked(LowestoftFile(path, encoding), role)))
            except InputError as error:
                _checks.warn(f"{error}. The index does not list this file, so it is passed over")
    return extras
