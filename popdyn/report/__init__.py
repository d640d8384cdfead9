"""Plots. matplotlib is imported on the first one."""

from popdyn.report._scenarios import plot_scenarios

__all__ = ["plot_scenarios"]
