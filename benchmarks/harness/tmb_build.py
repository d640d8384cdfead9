"""Compiles TMB's templates, and TMB itself, once each, and keeps the results."""

import contextlib
import hashlib
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from harness.errors import BenchmarkError

_COMPILE = 'TMB::compile("model.cpp", flags = "{}", framework = "{}", safebounds = FALSE, libtmb = {})'
_FASTEST = "-O3"
_USUAL = "-O2"  # R's own, without the symbols for debugging
_HEADER = Path(__file__).resolve().parents[1] / "cases" / "runs.hpp"
_EMPTY_TEMPLATE = (
    "#include <TMB.hpp>\ntemplate <class Type> Type objective_function<Type>::operator()() { return 0; }\n"
)
_LIBRARY = "model.dll" if os.name == "nt" else "model.so"


def tmb_version() -> str | None:
    """Of TMB and of R; None if either is missing."""
    if shutil.which("Rscript") is None:
        return None
    asked = _run_r('cat(format(packageVersion("TMB")), R.version.string, R.version$platform)')
    return asked.stdout if asked.returncode == 0 else None


def compiled_library(source: Path, framework: str) -> Path:
    recipe = f"{_COMPILE.format(_FASTEST, framework, 'FALSE')}{tmb_version()}"
    key = _key(source.read_text() + _HEADER.read_text() + recipe)
    library = cache_folder() / f"{source.parent.name}-{key}" / _LIBRARY
    if not library.exists():
        print(f"Compiling the TMB template of {source.parent.name}; this takes a few minutes, once.", flush=True)
        library.parent.mkdir(exist_ok=True)
        # Built aside and then moved, so that an interrupted build leaves nothing to load.
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            compile_in(Path(folder), source, _FASTEST, framework).replace(library)
    return library


@cache
def precompiled_tmb(framework: str) -> Path:
    """An R library with a copy of TMB on which `TMB::precompile()` has been run, since that writes into the package."""
    library = cache_folder() / f"precompiled-{_key(f'{framework}{_USUAL}{tmb_version()}')}"
    if not (done := library / "done").exists():
        print("Precompiling a copy of TMB; this takes a few minutes, once.", flush=True)
        shutil.rmtree(library, ignore_errors=True)
        shutil.copytree(_run_r('cat(system.file(package = "TMB"))').stdout, library / "TMB")
        # Asked first, so that nothing can be written into the installed package.
        if not Path(_run_r('cat(system.file(package = "TMB"))', library=library).stdout).samefile(library / "TMB"):
            raise BenchmarkError(f"R does not use the copy of TMB in {library}")
        if (prepared := _run_r("TMB::precompile()", library=library)).returncode != 0:
            raise BenchmarkError(f"TMB could not precompile:\n{prepared.stderr[-3000:]}")
        with tempfile.TemporaryDirectory() as folder:  # the first template to be compiled does the work
            (empty := Path(folder) / "empty.cpp").write_text(_EMPTY_TEMPLATE)
            compile_in(Path(folder), empty, _USUAL, framework, library)
        done.touch()
    return library


def compile_in(folder: Path, source: Path, flags: str, framework: str, precompiled: Path | None = None) -> Path:
    shutil.copyfile(source, folder / "model.cpp")
    shutil.copyfile(_HEADER, folder / _HEADER.name)
    for made in ("model.o", _LIBRARY):  # by an earlier compilation here
        (folder / made).unlink(missing_ok=True)
    built = _run_r(_COMPILE.format(flags, framework, "TRUE" if precompiled else "FALSE"), str(folder), precompiled)
    if built.returncode != 0:
        raise BenchmarkError(f"TMB could not compile {source}:\n{built.stderr[-3000:]}")
    return folder / _LIBRARY


def _key(recipe: str) -> str:
    return hashlib.sha256(recipe.encode()).hexdigest()[:16]


def cache_folder() -> Path:
    folder = (Path(__file__).resolve().parents[2] / "build" / "benchmarks").resolve()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    # A fresh folder, since a library at a known path in a shared one could be anyone's.
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="popdyn-benchmarks-"))


def _run_r(code: str, folder: str | None = None, library: Path | None = None) -> subprocess.CompletedProcess[str]:
    """With a `library`, R looks there first for its packages."""
    libraries = filter(None, [library and str(library), os.environ.get("R_LIBS")])
    environment = {**os.environ, "R_LIBS": os.pathsep.join(libraries)}
    command = ["Rscript", "-e", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
