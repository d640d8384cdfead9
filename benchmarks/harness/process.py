"""Worker: a tool in its own process, on one core, waiting for requests."""

import contextlib
import math
import os
import re
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from harness.errors import BenchmarkError

CAN_PIN = hasattr(os, "sched_setaffinity")
_BENCHMARKS = Path(__file__).resolve().parents[1]
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NPROC")


class Worker:
    """workers/serving.py lists the requests."""

    def __init__(self, tool: str, command: Sequence[str | Path], environment: Mapping[str, str] | None = None) -> None:
        self.tool = tool
        self._log = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115  (it lives as long as the process)
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            cwd=_BENCHMARKS,
            env={**os.environ, **dict.fromkeys(_THREAD_LIMITS, "1"), **(environment or {})},
        )
        if CAN_PIN:
            # The same core for every tool. Only one of them works at a time.
            os.sched_setaffinity(self._process.pid, {max(os.sched_getaffinity(0))})

    def ask(self, request: str) -> str:
        with contextlib.suppress(BrokenPipeError):
            print(request, file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            if line.split()[:1] == ["reply"]:
                return line.removeprefix("reply").strip()
        status = self._process.wait()
        self._log.seek(0)
        raise BenchmarkError(f"{self.tool} stopped with status {status} on {request!r}:\n{self._log.read()[-3000:]}")

    def numbers(self, request: str) -> np.ndarray:
        return np.array([math.nan if word == "NA" else float(word) for word in self.ask(request).split()])

    def peak_megabytes(self) -> float:
        """The largest resident size so far, interpreter and taping included. NaN except on Linux."""
        status = Path(f"/proc/{self._process.pid}/status")
        found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
        return int(found[1]) * 1024 / 1e6 if found else math.nan

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(BrokenPipeError):
            self._process.communicate()
        self._log.close()
