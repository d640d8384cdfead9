"""Readers of the files that users already have."""

from popdyn.io.adapt._reader import read_adapt
from popdyn.io.asap._reader import read_asap
from popdyn.io.lowestoft._reader import read_lowestoft
from popdyn.io.sam._reader import read_sam
from popdyn.io.ss3._components import ss3_components
from popdyn.io.ss3._reader import read_ss3
from popdyn.io.tables._reader import read_table

__all__ = ["read_adapt", "read_asap", "read_lowestoft", "read_sam", "read_ss3", "read_table", "ss3_components"]
