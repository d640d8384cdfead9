"""Work that starts from a model or a fit."""

from popdyn.analysis._bootstrap import bootstrap
from popdyn.analysis._cpue import standardise_cpue
from popdyn.analysis._study import open_study
from popdyn.analysis._study_run import run_study
from popdyn.analysis._tuning import tune_additional_cv, tune_overdispersion, tune_shares
from popdyn.analysis._yield import resilience_for_msyr

__all__ = [
    "bootstrap",
    "open_study",
    "resilience_for_msyr",
    "run_study",
    "standardise_cpue",
    "tune_additional_cv",
    "tune_overdispersion",
    "tune_shares",
]
