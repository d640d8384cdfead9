"""One stock's files in a folder, which may hold other stocks and anything else besides."""

from pathlib import Path

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.lowestoft import _paths
from popdyn.io.lowestoft import _roles as roles
from popdyn.io.lowestoft._files import LowestoftFile
from popdyn.io.lowestoft._fleets import checked
from popdyn.io.lowestoft._index import by_type, index_sources, lists_a_file
from popdyn.io.lowestoft._roles import PLAIN, SamNames, Source


class Folder:
    def __init__(self, path: Path, encoding: str | None, *, with_tuning: bool) -> None:
        self._path, self._encoding, self._with_tuning = path, encoding, with_tuning
        self._files: list[LowestoftFile] = []
        self._unreadable: dict[str, InputError] = {}
        paths = _paths.listing(path)
        _text.within_limit(len(paths), "columns", str(path), "files")
        for found in paths:
            try:
                self._files.append(LowestoftFile(found, encoding))
            except InputError as error:
                self._unreadable[found.name.lower()] = error
        self._sets = {
            names: catch
            for names, catch in roles.sam_sets(self._files).items()
            if names == PLAIN or catch.kind == "table"
        }

    def sources(self) -> tuple[str, list[Source]]:
        """By the folder's index, with its title; or else by SAM's names; or else by the type numbers."""
        indexes = [file for file in self._files if file.kind == "index" and not PLAIN.role(file) and lists_a_file(file)]
        if len(indexes) > 1:
            raise InputError(f"{self._path}: there are several index files ({_names(indexes)}); give the path of one")
        if indexes:
            listed = index_sources(indexes[0], self._encoding)
            unlisted = [] if "indices" in dict(listed) else [file for file in self._files if file.kind == "tuning"]
            return indexes[0].title, listed + self._one_tuning_file(unlisted)
        if "cn.dat" in self._unreadable:
            raise self._unreadable["cn.dat"]
        if PLAIN in self._sets:
            if others := [catch for names, catch in self._sets.items() if names.prefix]:
                _checks.warn(f"{self._path}: cn.dat is read, not {_names(others)}; for another stock, give its path")
            return "", self._named_sources(PLAIN)
        if len(self._sets) > 1:
            raise InputError(
                f"{self._path}: there are catches of several stocks or fleets ({_names(list(self._sets.values()))}); "
                "give the path of one of these files"
            )
        if self._sets:
            return "", self._named_sources(next(iter(self._sets)))
        tables = [file for file in self._files if file.kind == "table" and file.type_number in roles.TYPES]
        typed = [source for file in tables if (source := by_type(file))]
        return "", typed + self._one_tuning_file([file for file in self._files if file.kind == "tuning"])

    def sources_with(self, catch: Path) -> list[Source] | None:
        """The files that are named like this catch file. None if it does not have SAM's name for one."""
        names = next((names for names, file in self._sets.items() if file.path.name == catch.name), None)
        return None if names is None else self._named_sources(names)

    def _one_tuning_file(self, files: list[LowestoftFile]) -> list[Source]:
        if len(files) > 1 and self._with_tuning:
            raise InputError(f"{self._path}: {_names(files)} each hold indices; choose with tuning=")
        return [Source("indices", file) for file in files]

    def _named_sources(self, names: SamNames) -> list[Source]:
        for word in roles.SAM_WORDS:
            if error := self._unreadable.get(names.prefix + word + names.suffix):
                raise error
        sources = [source for file in self._files if (source := names.source(file))]
        held = {role for role, _ in sources} | (set() if self._with_tuning else {"indices"})
        spare: dict[str, list[LowestoftFile]] = {}
        for file in self._files:
            if file.kind == "table" and (role := roles.sam_role(file.path.name)):
                is_wanted = role not in map(roles.whole, held)
            else:
                # Beside SAM's plain names, type numbers are not to be trusted.
                role = _data_role(file) if names != PLAIN or file.kind == "tuning" else None
                is_wanted = role not in held
            if role and is_wanted and self._is_free(file, names):
                spare.setdefault(role, []).append(file)
            elif role == "numbers" and len(self._sets) == 1 and not names.role(file):
                _checks.warn(f"{file.path}: it is passed over, and the catch is that of {self._sets[names].path.name}")
        return sources + [source for role, files in spare.items() if (source := self._stand_in(role, files, names))]

    def _is_free(self, file: LowestoftFile, names: SamNames) -> bool:
        """Whether a file is in no set of names. Fleets such as cn_A.dat and cn_B.dat share the stock's own files."""
        others = [other for other in self._sets if other != names]
        if names.role(file) or any(other.role(file) for other in others if other != PLAIN or names.prefix):
            return False
        if PLAIN in others and (PLAIN.role(file) or "").startswith(("catch", "landed", "discard")):
            return False
        name = file.path.name.lower()
        if others and names.prefix and not (name.startswith(_stem(names)) or PLAIN.role(file)):
            return False
        return not any(name.startswith(_stem(other)) for other in others if not _stem(names).startswith(_stem(other)))

    def _stand_in(self, role: str, files: list[LowestoftFile], names: SamNames) -> Source | None:
        """The file for a table that the set of names lacks."""
        catch = self._sets[names].path.name
        files = [file for file in files if PLAIN.role(file)] or files
        if len(files) > 1:
            remedy = "choose with tuning=" if role == "indices" else f"name one like {catch}"
            _checks.warn(f"{self._path}: {_names(files)} may each hold {role}, so none is read; {remedy}")
            return None
        try:
            file = checked(files[0], role)
        except InputError as error:
            _checks.warn(f"{error}. This file is not named like {catch}, so it is passed over")
            return None
        if not (_stem(names) and file.path.name.lower().startswith(_stem(names))):
            _checks.warn(f"{file.path}: it is read as {role}, though it is not named like {catch}")
        return Source(role, file)


def _data_role(file: LowestoftFile) -> str | None:
    return roles.typed_role(file) if file.kind == "tuning" or (file.kind == "table" and file.sex_code == 1) else None


def _stem(names: SamNames) -> str:
    return names.prefix.rstrip("_-. ")


def _names(files: list[LowestoftFile]) -> str:
    return ", ".join(file.path.name for file in files)
