"""The headers as Microsoft's compiler sees them need no extension of GCC. GCC or Clang reads them in its place."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

TOP = Path(__file__).resolve().parents[2]
HEADERS = sorted((TOP / "pyx" / "include").glob("*.h"))
COMPILER = shutil.which("c++")
pytestmark = pytest.mark.skipif(COMPILER is None, reason="there is no GCC or Clang")


def errors(flags, more=""):
    used = {name for header in HEADERS for name in re.findall(r"#include <(\w+)>", header.read_text())}
    lines = [
        *(f"#include <{name}>" for name in sorted(used)),  # first, since the library itself needs the extensions
        "#undef __GNUC__",
        "#define _MSC_VER 1930",
        "#define __forceinline inline",
        "#pragma GCC poison __attribute__ __restrict__ __typeof__ __builtin_prefetch __builtin_expect",
        '#include "packs.h"',
        *(f'#include "{header.name}"' for header in HEADERS if header.name != "pack_intrinsics.h"),
        more,
    ]
    folders = [f"-I{TOP / 'pyx' / 'include'}", f"-I{TOP / 'tests' / 'support' / 'standard_cpp'}"]
    command = [COMPILER, "-std=c++17", "-pedantic-errors", "-fsyntax-only", *folders, *flags, "-x", "c++", "-"]
    run = subprocess.run(command, input="\n".join(lines) + "\n", capture_output=True, text=True)
    return run.stderr if run.returncode else ""


@pytest.mark.parametrize(("flags", "lanes"), [([], 1), (["-D__AVX2__"], 4)])
def test_the_headers_are_standard(flags, lanes):
    assert errors(flags, f"static_assert(popdyn::LANES == {lanes});") == ""


def test_arithmetic_on_a_bare_register_would_be_found():
    assert "__m256d" in errors(["-D__AVX2__"], "__m256d twice(__m256d x) { return x + x; }")
