"""What the command says, and the codes with which it ends."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

SUCCESS, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 2, 3, 130  # 1 is Python's own, for a fault in popdyn

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # in a name from a file, these would steer the terminal


class Console:
    """Results go to standard output, and warnings to standard error, each once. `said` keeps both."""

    def __init__(self) -> None:
        self.said: list[str] = []

    def say(self, text: object) -> None:
        self._print(f"{text}\n", sys.stdout)

    def warn(self, text: object) -> None:
        if f"Warning: {text}" not in self.said:
            self._print(f"Warning: {text}", sys.stderr)

    def refuse(self, text: object) -> None:
        self._print(f"popdyn: error: {text}", sys.stderr)

    @contextmanager
    def taking_warnings(self) -> Iterator[None]:
        """The library's warnings come as plain lines, without a file and line of source."""

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            self.warn(message)

        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = show
            yield

    def _print(self, text: str, stream: TextIO) -> None:
        self.said.append(text := _CONTROLS.sub("?", text))
        encoding = stream.encoding or "utf-8"
        with suppress(BrokenPipeError):  # the reader has gone, as `head` does; the files are still wanted
            print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
