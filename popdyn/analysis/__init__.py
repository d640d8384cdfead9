"""Work that starts from a model or a fit."""

from popdyn.analysis._bootstrap import bootstrap
from popdyn.analysis._comparison import compare
from popdyn.analysis._composition_residuals import composition_residuals
from popdyn.analysis._cpue import standardise_cpue
from popdyn.analysis._hindcast import hindcast
from popdyn.analysis._jitter import jitter
from popdyn.analysis._leave_one_out import leave_one_out
from popdyn.analysis._posterior import posterior_summary
from popdyn.analysis._profile import profile
from popdyn.analysis._projection import catch_options, project
from popdyn.analysis._reference_points import per_recruit, reference_points
from popdyn.analysis._retrospective import retrospective
from popdyn.analysis._reweighting import reweight
from popdyn.analysis._runs_test import runs_test
from popdyn.analysis._self_test import self_test
from popdyn.analysis._study import open_study
from popdyn.analysis._study_run import run_study
from popdyn.analysis._tuning import tune_additional_cv, tune_overdispersion, tune_shares
from popdyn.analysis._yield import resilience_for_msyr

__all__ = [
    "bootstrap",
    "catch_options",
    "compare",
    "composition_residuals",
    "hindcast",
    "jitter",
    "leave_one_out",
    "open_study",
    "per_recruit",
    "posterior_summary",
    "profile",
    "project",
    "reference_points",
    "resilience_for_msyr",
    "retrospective",
    "reweight",
    "run_study",
    "runs_test",
    "self_test",
    "standardise_cpue",
    "tune_additional_cv",
    "tune_overdispersion",
    "tune_shares",
]
