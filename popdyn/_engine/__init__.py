"""Lays stages out in a graph and binds them to memory. Knows nothing of populations or parameters."""

from popdyn._engine._compound import close_loop, solve
from popdyn._engine._graph import Array, Graph, Integers, Rows, Slot, Step, Term, rows_of
from popdyn._engine._meeting import separate_sets
from popdyn._engine._plan import Plan
from popdyn._engine._reach import Group, Section
from popdyn._engine._sections import Programs
from popdyn._engine._workspace import Binding, Coordinates, Workspace

__all__ = [
    "Array",
    "Binding",
    "Coordinates",
    "Graph",
    "Group",
    "Integers",
    "Plan",
    "Programs",
    "Rows",
    "Section",
    "Slot",
    "Step",
    "Term",
    "Workspace",
    "close_loop",
    "rows_of",
    "separate_sets",
    "solve",
]
