"""The folder of results, in which no input is ever replaced."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from popdyn._layout._checks import InputError
from popdyn.storage._atomic import replacing

_RECORD = ".popdyn-files"  # the names that the last fit wrote here


class OutputFolder:
    """`inputs` are never replaced. `among_inputs` lie with the model's files, and count unless a fit wrote them."""

    def __init__(self, path: Path, inputs: Iterable[Path], among_inputs: Iterable[Path] = ()) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"--out: {path} is a file; give a folder")
        self.path, record = path, path / _RECORD
        names = record.read_text("utf-8", "replace").splitlines() if record.is_file() else []
        self._earlier = [path / name for name in names if name == Path(name).name and (path / name).is_file()]
        ours = {os.path.realpath(file) for file in self._earlier if not file.is_symlink()}
        self._inputs = [*inputs, *(file for file in among_inputs if os.path.realpath(file) not in ours)]

    def prepare(self, names: Iterable[str]) -> None:
        """Makes the folder, and checks that these can be written."""
        for target in (self.path / name for name in names):
            if self._is_input(target):
                raise InputError(f"--out: writing {target} would replace an input; give another folder")
            if target.is_dir():
                raise InputError(f"--out: {target} cannot be written, since it is a folder")
        self.path.mkdir(parents=True, exist_ok=True)
        if not os.access(self.path, os.W_OK):
            raise InputError(f"--out: there is no permission to write in {self.path}")

    @contextmanager
    def writing(self, *, as_whole_run: bool = False) -> Iterator[Path]:
        """A scratch folder, whose files move here if the block ends well, so that a failure leaves the old ones.

        A whole run also removes what the last one wrote and this one does not, which would pass for its results.
        """
        with tempfile.TemporaryDirectory(prefix="popdyn-") as scratch:
            yield Path(scratch)
            names = sorted(os.listdir(scratch))
            self.prepare(names)
            for name in names:
                with open(os.path.join(scratch, name), "rb") as source, replacing(self.path / name) as target:
                    shutil.copyfileobj(source, target)
        if as_whole_run:
            written = {name.casefold() for name in names}
            for stale in (file for file in self._earlier if file.name.casefold() not in written):
                if not self._is_input(stale):
                    stale.unlink(missing_ok=True)
            with replacing(self.path / _RECORD) as record:
                record.write("\n".join(names).encode())

    def _is_input(self, target: Path) -> bool:
        return target.exists() and any(target.samefile(file) for file in self._inputs)
