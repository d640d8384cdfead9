"""Plots, reports and exported tables. matplotlib is imported on the first plot."""

from popdyn.report._export import export
from popdyn.report._scenarios import plot_scenarios

__all__ = ["export", "plot_scenarios"]
