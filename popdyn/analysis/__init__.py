"""Work that starts from a model or a fit."""

from popdyn.analysis._cpue import standardise_cpue
from popdyn.analysis._tuning import tune_additional_cv, tune_overdispersion, tune_shares

__all__ = ["standardise_cpue", "tune_additional_cv", "tune_overdispersion", "tune_shares"]
