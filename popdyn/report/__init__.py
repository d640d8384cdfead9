"""Plots, reports and exported tables. matplotlib is imported on the first plot."""

from popdyn.analysis._scenarios import plot_scenarios
from popdyn.report._export import export

__all__ = ["export", "plot_scenarios"]
