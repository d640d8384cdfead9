"""Work that starts from a model or a fit."""

from popdyn.analysis._cpue import standardise_cpue
from popdyn.analysis._tuning import tune_additional_cv, tune_overdispersion, tune_shares
from popdyn.analysis._yield import resilience_for_msyr

__all__ = ["resilience_for_msyr", "standardise_cpue", "tune_additional_cv", "tune_overdispersion", "tune_shares"]
