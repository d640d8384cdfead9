"""Ready-made harvest rules and catch options, for `analysis.project` and `analysis.catch_options`."""

from popdyn.analysis.advice._rules import FortyTenRule, IcesRule

__all__ = ["FortyTenRule", "IcesRule"]
