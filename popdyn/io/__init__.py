"""Readers of the files that users already have."""

from popdyn.io._lowestoft import read_lowestoft
from popdyn.io._table import read_table

__all__ = ["read_lowestoft", "read_table"]
