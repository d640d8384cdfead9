"""How near each case's gradient comes to what one core can do. For Linux on x86-64, with objdump.

    python benchmarks/limits.py [--case NAME] [--out DIR]

It steps through one call, and counts the instructions that run. A large matrix product shows how many vector
instructions the core completes in a second, at two a cycle; it can start twice as many instructions of any kind. Each
share is the time that those rates would allow, over the shortest time that the call takes.
"""

import argparse
import ctypes
import os
import re
import signal
import subprocess
import sys
import timeit
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))

from cases import CASES
from popdyn._kernels import INSTRUCTION_SET

_TRACE_ME, _PEEK_USER, _SINGLE_STEP, _INSTRUCTION_POINTER = 0, 3, 9, 128
_LANES = {"avx512": 8, "avx2": 4, "portable": 2}
# All that use the floating-point and shuffle units: not plain moves, loads or stores.
_ARITHMETIC = re.compile(r"(?!v?(mov|broadcast|zeroupper|xor|pxor))\w+ .*%[xyz]mm")
# The work of a state-space model depends on how far its states have to move, and here the point stays the same.
_COUNTED = [name for name, case in CASES.items() if not case.first_states]


def addresses_run(call: Callable[[], Any]) -> Counter[int]:
    """In a copy of this process, between two signals."""
    ptrace = ctypes.CDLL(None).ptrace
    ptrace.argtypes, ptrace.restype = [ctypes.c_long] * 4, ctypes.c_long
    if (child := os.fork()) == 0:
        if ptrace(_TRACE_ME, 0, 0, 0) == 0:
            for _ in range(2):
                call()
                os.kill(os.getpid(), signal.SIGSTOP)
        os._exit(0)
    if not os.WIFSTOPPED(os.waitpid(child, 0)[1]):
        sys.exit("error: this system does not let a process step through its child")
    counts: Counter[int] = Counter()
    while ptrace(_SINGLE_STEP, child, 0, 0) == 0 and os.WSTOPSIG(os.waitpid(child, 0)[1]) == signal.SIGTRAP:
        counts[ptrace(_PEEK_USER, child, _INSTRUCTION_POINTER, 0)] += 1
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    return counts


def kernel_instructions() -> dict[int, str]:
    """By their address in this process."""
    library = os.path.realpath(sys.modules[f"popdyn._kernels.{INSTRUCTION_SET}"].__file__)
    first = next(line for line in Path("/proc/self/maps").read_text().splitlines() if line.endswith(library))
    base = int(first.split("-")[0], 16)
    listing = subprocess.run(
        ["objdump", "-d", "--no-show-raw-insn", library], capture_output=True, text=True, check=True
    )
    return {
        base + int(at, 16): text for at, text in re.findall(r"^ *([0-9a-f]+):\t(.*)$", listing.stdout, re.MULTILINE)
    }


def vector_instructions_per_second() -> float:
    matrix = np.ones((960, 960))
    with threadpool_limits(1):
        return (
            matrix.size
            * len(matrix)
            / _LANES[INSTRUCTION_SET]
            / min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=60))
        )


def measure(name: str, instructions: dict[int, str]) -> dict[str, float]:
    objective = CASES[name].model().objective()
    call = partial(objective, objective.start)
    seconds, rate = min(timeit.repeat(call, number=5, repeat=300)) / 5, vector_instructions_per_second()
    counts = addresses_run(call)
    own = sum(count for address, count in counts.items() if address in instructions)
    arithmetic = sum(count for address, count in counts.items() if _ARITHMETIC.match(instructions.get(address, "")))
    return {
        "microseconds": 1e6 * seconds,
        "kernel_instructions": own,
        "arithmetic_instructions": arithmetic,
        "peak_gflops": 2 * _LANES[INSTRUCTION_SET] * rate / 1e9,
        "share_of_arithmetic_limit": arithmetic / rate / seconds,
        "share_of_instruction_limit": own / (2 * rate) / seconds,
    }


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--case", choices=_COUNTED, help="run this case alone")
    parser.add_argument("--out", type=Path, default=Path("output/benchmarks"), help="folder for limits.csv")
    arguments = parser.parse_args(argv)
    arguments.out.mkdir(parents=True, exist_ok=True)
    instructions, names = kernel_instructions(), [arguments.case] if arguments.case else _COUNTED
    table = pd.DataFrame.from_dict({name: measure(name, instructions) for name in names}, orient="index")
    table.to_csv(arguments.out / "limits.csv", index_label="case")
    print(table.to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
