"""A line that shows how a long fit is getting on. It appears only in a terminal or a notebook."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_DELAY, _INTERVAL = 2.0, 0.2  # in seconds: before it appears, and between its updates


class _Line:
    def __init__(self, title: str) -> None:
        self._title, self._began = title, time.monotonic()
        self.stage, self.value = "", math.inf
        self.bar: Any = None

    def refresh(self) -> None:
        if (seconds := time.monotonic() - self._began) < _DELAY:
            return
        if self.bar is None:
            from tqdm.auto import tqdm

            self.bar = tqdm(bar_format="{desc}", leave=False, miniters=0, mininterval=_INTERVAL)
        objective = f", objective {self.value:.3f}" if math.isfinite(self.value) else ""
        self.bar.set_description_str(f"{self._title}: {self.stage}{objective}, {seconds:.0f} s", refresh=False)
        self.bar.update()


_line: ContextVar[_Line | None] = ContextVar("line", default=None)


def _is_watched() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", lambda: False)())


@contextmanager
def shown(title: str, is_wanted: bool) -> Iterator[None]:
    line = _Line(title) if is_wanted and _is_watched() else None
    token = _line.set(line)
    try:
        yield
    finally:
        _line.reset(token)
        if line is not None and line.bar is not None:
            line.bar.close()


def begin(stage: str) -> None:
    """A new search, which has no objective yet."""
    if (line := _line.get()) is not None:
        line.stage, line.value = stage, math.inf


def advance(value: float = math.inf) -> None:
    """Called wherever a search comes back to Python."""
    if (line := _line.get()) is not None:
        line.value = value if math.isfinite(value) else line.value
        line.refresh()


def is_shown() -> bool:
    return _line.get() is not None
