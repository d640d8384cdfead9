"""Ready-made harvest rules and catch options, for `analysis.project` and `analysis.catch_options`."""

from popdyn.analysis.advice._options import CatchChange, RecentF, TargetRisk, TargetSSB
from popdyn.analysis.advice._rules import FortyTenRule, IcesRule

__all__ = ["CatchChange", "FortyTenRule", "IcesRule", "RecentF", "TargetRisk", "TargetSSB"]
