"""Builds the kernels in pyx/ into popdyn._kernels, once per instruction set.

POPDYN_BOUNDS_CHECK=1 builds them with every array access checked.
"""

import os
import sysconfig
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

BOUNDS_CHECK = os.environ.get("POPDYN_BOUNDS_CHECK") == "1"
PLATFORM = sysconfig.get_platform()
# The checked build has its own folder, so that neither build reuses the other's objects.
BUILD_FOLDER = "build/checked" if BOUNDS_CHECK else "build/release"

if PLATFORM.startswith("win"):
    COMMON_FLAGS = ["/O2", "/std:c++17", "/D_USE_MATH_DEFINES"]
else:
    OPTIMISATION = "-O1" if BOUNDS_CHECK else "-O3"  # the checks make -O3 slow to compile
    COMMON_FLAGS = [OPTIMISATION, "-g0", "-std=c++17", "-fno-math-errno", "-fno-wrapv", "-fvisibility=hidden"]
    if not BOUNDS_CHECK and "gcc" in (sysconfig.get_config_var("CC") or ""):
        COMMON_FLAGS += ["-fschedule-insns", "-fsched-pressure"]  # interleaves the packs of an unrolled exp or log
        COMMON_FLAGS += ["-fno-tree-loop-distribute-patterns"]  # a call to memset is slower than a short loop
        COMMON_FLAGS += ["-funroll-loops", "--param=max-unroll-times=4"]

MACROS = [("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"), *[("POPDYN_BOUNDS_CHECK", "1")] * BOUNDS_CHECK]
INSTRUCTION_SETS: dict[str, list[str]] = {"portable": []}
if PLATFORM.endswith("x86_64"):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl", "-mbmi2"]

extensions = [
    Extension(
        f"popdyn._kernels.{name}",
        [f"pyx/{name}.pyx"],
        language="c++",
        include_dirs=["pyx/include", np.get_include()],
        depends=sorted(path.as_posix() for path in Path("pyx/include").glob("*.h")),
        define_macros=MACROS,
        extra_compile_args=COMMON_FLAGS + flags,
    )
    for name, flags in INSTRUCTION_SETS.items()
]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": BOUNDS_CHECK,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}


class BuildKernels(build_ext):
    """Runs Cython only for a build, so that an sdist or the metadata take no time."""

    def build_extensions(self) -> None:
        made = cythonize(self.extensions, include_path=["pyx"], build_dir=BUILD_FOLDER, compiler_directives=DIRECTIVES)
        sources = {extension.name: extension.sources for extension in made}
        for extension in self.extensions:
            extension.sources = sources[extension.name]
        super().build_extensions()


setup(
    ext_modules=extensions,
    cmdclass={"build_ext": BuildKernels},
    # All at once: on two cores, the third would otherwise compile alone.
    options={"build": {"build_base": BUILD_FOLDER}, "build_ext": {"parallel": len(extensions)}},
)
