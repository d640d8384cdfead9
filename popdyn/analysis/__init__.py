"""Work that starts from a model or a fit."""

from popdyn.analysis._tuning import tune_additional_cv, tune_overdispersion, tune_shares

__all__ = ["tune_additional_cv", "tune_overdispersion", "tune_shares"]
