"""Compiles a TMB template once, and keeps the library."""

import contextlib
import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from harness.errors import BenchmarkError

_COMPILE = 'TMB::compile("model.cpp", flags = "{}", framework = "{}", safebounds = FALSE, libtmb = FALSE)'
_FASTEST = "-O3"
_LIBRARY = "model.dll" if os.name == "nt" else "model.so"


def tmb_version() -> str | None:
    """Of TMB and of R; None if either is missing."""
    if shutil.which("Rscript") is None:
        return None
    asked = _run_r('cat(format(packageVersion("TMB")), R.version.string, R.version$platform)')
    return asked.stdout if asked.returncode == 0 else None


def compiled_library(source: Path, framework: str) -> Path:
    recipe = f"{_COMPILE.format(_FASTEST, framework)}{tmb_version()}"
    key = hashlib.sha256(source.read_bytes() + recipe.encode()).hexdigest()[:16]
    library = _cache() / f"{source.parent.name}-{key}" / _LIBRARY
    if not library.exists():
        print(f"Compiling the TMB template of {source.parent.name}; this takes a few minutes, once.", flush=True)
        library.parent.mkdir(exist_ok=True)
        # Built aside and then moved, so that an interrupted build leaves nothing to load.
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            compile_in(Path(folder), source, _FASTEST, framework).replace(library)
    return library


def compile_in(folder: Path, source: Path, flags: str, framework: str) -> Path:
    shutil.copyfile(source, folder / "model.cpp")
    built = _run_r(_COMPILE.format(flags, framework), str(folder))
    if built.returncode != 0:
        raise BenchmarkError(f"TMB could not compile {source}:\n{built.stderr[-3000:]}")
    return folder / _LIBRARY


def _cache() -> Path:
    folder = Path(__file__).resolve().parents[2] / "build" / "benchmarks"
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    # A fresh folder, since a library at a known path in a shared one could be anyone's.
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="popdyn-benchmarks-"))


def _run_r(code: str, folder: str | None = None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(["Rscript", "-e", code], cwd=folder, capture_output=True, text=True, check=False)
