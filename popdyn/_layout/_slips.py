"""Slips: input that can be used, but is probably not what was meant. This is how they reach the user.

Each part warns of its own once, when it is made, and a model's fits repeat those of all its parts. Most are found from
a part's attributes, by the checks registered with `slips_in`, so a changed copy has only those that still apply. A few
show only in how an argument was written, and are noted while the constructor runs.
"""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import singledispatch
from typing import Any, Literal

Treatment = Literal["announced", "quiet", "intended"]

TREATMENT: ContextVar[Treatment] = ContextVar("treatment", default="announced")  # of the slips in new parts
NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)  # of the part that is being made


@singledispatch
def slips_in(part: Any) -> Iterable[str]:
    """Those in the part itself, and not in the parts that it holds. Each is one or more whole sentences."""
    return ()


@contextmanager
def treated(treatment: Treatment) -> Iterator[None]:
    token = TREATMENT.set(treatment)
    try:
        yield
    finally:
        TREATMENT.reset(token)


def as_intended() -> AbstractContextManager[None]:
    """Say that odd input is meant: `with popdyn.as_intended(): index = AbundanceIndex(..., cv=6)`.

    The parts and models that are made inside the block are not checked for slips, then or in their fits.
    """
    return treated("intended")
