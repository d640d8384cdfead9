"""Builds the kernels in pyx/ into popdyn._kernels. docs/installing.md describes these environment variables:

POPDYN_BUILD_SETS      `all`, or a list such as `portable,avx2`. The default is the widest set that this machine runs
POPDYN_BOUNDS_CHECK=1  checks every array access
POPDYN_INTRINSICS=1    gives AVX2 the form that Microsoft's compiler gets, so that other compilers can test it
"""

import os
import platform
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import OptionError

BOUNDS_CHECK = os.environ.get("POPDYN_BOUNDS_CHECK") == "1"
INTRINSICS = os.environ.get("POPDYN_INTRINSICS") == "1"
BUILD_FOLDER = "build/checked" if BOUNDS_CHECK else "build/release"

if sys.platform == "darwin":  # a universal Python would otherwise compile everything for two architectures
    IS_X86_64 = os.environ.setdefault("ARCHFLAGS", f"-arch {platform.machine()}").split() == ["-arch", "x86_64"]
else:
    IS_X86_64 = sysconfig.get_platform().endswith(("x86_64", "amd64"))

# The flags of each instruction set, from narrow to wide. pyx/processor.cpp asks the processor for the same features.
GNU_SETS = {
    "portable": [],
    "avx2": ["-mavx2", "-mfma", *["-DPOPDYN_NO_EXTENSIONS"] * INTRINSICS],
    "avx512": ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl", "-mbmi2"],
}
MSVC_SETS = {"portable": [], "avx2": ["/arch:AVX2", "/fp:contract"]}

MSVC_FLAGS = ["/O2", "/std:c++17", "/bigobj", "/wd4068"]  # the last: GCC's unrolling pragmas are only hints
GNU_FLAGS = ["-g0", "-std=c++17", "-fno-math-errno", "-fno-wrapv", "-fvisibility=hidden", "-Wno-unused-function"]
GCC_TUNING = [
    *("-fschedule-insns", "-fsched-pressure"),  # interleaves the packs of an unrolled exp or log
    "-fno-tree-loop-distribute-patterns",  # a call to memset is slower than a short loop
    *("-funroll-loops", "--param=max-unroll-times=4"),
]
GCC_ON_ALL_CORES = "-flto=auto"  # the linker divides the one large file among the cores
MINGW_UNALIGNED = "-Wa,-muse-unaligned-vector-move"  # GCC cannot align the stack of Windows to 32 bytes

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": BOUNDS_CHECK,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
    "emit_code_comments": False,
}
# In Cython's output: constructors, the rest of making and freeing objects, and the start of the module.
SET_UP_CODE = re.compile(
    r"^static (?!CYTHON_INLINE)(?=[\w *]*\b(__pyx_p[fw]_\w+__c?init__|__pyx_tp_\w+|__pyx_pymod_exec_\w+)\()", re.M
)
CYTHON_HELPER = re.compile(r"^static CYTHON_INLINE (?=[\w *]*\b__Pyx_\w+\()", re.M)


def extension(name: str, source: str) -> Extension:
    return Extension(
        f"popdyn._kernels.{name}",
        [source],
        language="c++",
        include_dirs=["pyx/include", np.get_include()],
        define_macros=[
            ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"),
            ("_USE_MATH_DEFINES", "1"),
            *[("POPDYN_BOUNDS_CHECK", "1")] * BOUNDS_CHECK,
        ],
    )


PROCESSOR = extension("processor", "pyx/processor.cpp")
KERNELS = {name: extension(name, f"pyx/{name}.pyx") for name in GNU_SETS}


def translate(kernels: Extension) -> str:
    """Runs Cython, and marks the half of its output that is not worth optimising; pyx/views.pxd defines the mark.

    If a later Cython names its functions otherwise, the build is slower and the kernels are the same.
    """
    (made,) = cythonize([kernels], include_path=["pyx"], build_dir=BUILD_FOLDER, compiler_directives=DIRECTIVES)
    source = Path(made.sources[0])
    code = SET_UP_CODE.sub("POPDYN_SET_UP static ", source.read_text(encoding="utf-8"))
    marked = source.with_stem(f"{source.stem}_marked")
    marked.write_text(CYTHON_HELPER.sub("static inline ", code), encoding="utf-8")
    return str(marked)


class BuildKernels(build_ext):
    """Runs Cython and asks about the compiler only for a build, so that an sdist or the metadata take no time."""

    def build_extensions(self) -> None:
        self.force = True  # what was built before may have had other flags
        is_msvc = self.compiler.compiler_type == "msvc"
        sets = {"portable": []} if not IS_X86_64 else MSVC_SETS if is_msvc else GNU_SETS
        flags = MSVC_FLAGS if is_msvc else self.gnu_flags()
        self.build_extension(PROCESSOR)
        chosen = self.chosen_sets(list(sets))
        for name in chosen:
            KERNELS[name].sources = [translate(KERNELS[name])]
            KERNELS[name].extra_compile_args = flags + sets[name]
            if GCC_ON_ALL_CORES in flags:
                KERNELS[name].extra_link_args = flags + sets[name]
        self.extensions[:] = [KERNELS[name] for name in chosen]
        self.parallel = len(chosen)  # all at once: on two cores, a third would otherwise compile alone
        super().build_extensions()
        self.extensions.append(PROCESSOR)
        self.remove_other_sets()

    def copy_extensions_to_source(self) -> None:
        super().copy_extensions_to_source()
        self.remove_other_sets()

    def remove_other_sets(self) -> None:
        """A module left by an earlier build would be shipped, or imported, with kernels that are out of date."""
        for kernels in KERNELS.values():
            if kernels not in self.extensions:
                Path(self.get_ext_fullpath(kernels.name)).unlink(missing_ok=True)

    def chosen_sets(self, possible: list[str]) -> list[str]:
        asked = os.environ.get("POPDYN_BUILD_SETS", "").replace(",", " ").split()
        if asked == ["all"]:
            return possible
        if not set(asked) <= set(possible):
            raise OptionError(
                f"POPDYN_BUILD_SETS is {os.environ['POPDYN_BUILD_SETS']!r}. "
                f"With this compiler and platform it can be all, or any of {', '.join(possible)}."
            )
        if not asked:
            runnable = [name for name in self.sets_of_this_machine() if name in possible]
            asked = [runnable[-1], os.environ.get("POPDYN_INSTRUCTION_SET")] if runnable else possible
        return [name for name in possible if name in asked]

    def sets_of_this_machine(self) -> list[str]:
        """Asks the module that will choose at import. One that was built for another machine gives none."""
        folder = Path(self.get_ext_fullpath(PROCESSOR.name)).resolve().parent
        code = "import sys; sys.path[:] = sys.argv[1:]; import processor; print(processor.instruction_sets())"
        return subprocess.run([sys.executable, "-c", code, folder], capture_output=True, text=True).stdout.split()

    def gnu_flags(self) -> list[str]:
        """For GCC, Clang or MinGW. The compiler itself is asked, since on a Mac even `gcc` is Clang."""
        flags = ["-O1" if BOUNDS_CHECK else "-O3", *GNU_FLAGS]  # the checks make -O3 slow to compile
        if self.compiles("#ifdef __clang__\n#error\n#endif"):
            flags += [] if BOUNDS_CHECK else GCC_TUNING
            if self.compiles("#ifndef __MINGW32__\n#error\n#endif"):
                flags += [MINGW_UNALIGNED]
            elif self.compiles("", GCC_ON_ALL_CORES):
                flags += [GCC_ON_ALL_CORES]
        return flags

    def compiles(self, code: str, *flags: str) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "trial.cpp")
            source.write_text(f"{code}\nint main() {{}}\n")
            command = [*self.compiler.compiler_cxx, *flags, source, "-o", source.with_suffix(".exe")]
            try:
                return subprocess.run(command, capture_output=True).returncode == 0
            except OSError:  # the build itself will say that there is no compiler
                return False


setup(
    ext_modules=[PROCESSOR, *KERNELS.values()],
    cmdclass={"build_ext": BuildKernels},
    options={"build": {"build_base": BUILD_FOLDER}},
)
