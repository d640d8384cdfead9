"""Keeps BLAS on one thread during a fit.

A minimiser's matrices are small. On a busy machine, waking BLAS's threads for each makes a fit 10 to 20 times slower.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from threadpoolctl import LibController

_lock = threading.Lock()
_users = 0
_restore = ExitStack()


@cache
def _libraries() -> "list[LibController]":
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # it brings a BLAS of its own, and only those already loaded are found
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(library: "LibController", count: int) -> None:
    """Recent threadpoolctl heeds only the first thread that set OpenBLAS's limit, until that thread is forgotten."""
    forget = getattr(library, "clear_controlling_thread", lambda force: None)
    forget(force=True)
    library.set_num_threads(count)
    forget(force=True)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The limit belongs to the whole process, so the first fit to start sets it and the last to end lifts it."""
    global _users
    with _lock:
        for library in _libraries() if _users == 0 else ():
            if (threads := library.get_num_threads()) != 1:
                _restore.callback(_set_threads, library, threads)
                _set_threads(library, 1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _restore.close()
