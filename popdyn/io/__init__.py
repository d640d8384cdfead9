"""Readers of the files that users already have."""

from popdyn.io._adapt import read_adapt
from popdyn.io._asap import read_asap
from popdyn.io._lowestoft import read_lowestoft
from popdyn.io._table import read_table

__all__ = ["read_adapt", "read_asap", "read_lowestoft", "read_table"]
