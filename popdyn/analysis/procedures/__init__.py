"""Operating models and management procedures, for `analysis.evaluate_procedures`."""

from popdyn.analysis.procedures._operating import OperatingModel, Sampling, Shift
from popdyn.analysis.procedures._procedures import Assessment, ConstantCatch, IndexTrend, Management, Shortcut

__all__ = [
    "Assessment",
    "ConstantCatch",
    "IndexTrend",
    "Management",
    "OperatingModel",
    "Sampling",
    "Shift",
    "Shortcut",
]
