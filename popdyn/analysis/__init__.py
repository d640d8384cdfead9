"""Work that starts from a model or a fit."""

from popdyn.analysis.advice._catch_options import catch_options
from popdyn.analysis.advice._projection import project
from popdyn.analysis.advice._reference_points import per_recruit, reference_points
from popdyn.analysis.advice._yield import resilience_for_msyr
from popdyn.analysis.cpue._standardise import standardise_cpue
from popdyn.analysis.diagnostics._bootstrap import bootstrap
from popdyn.analysis.diagnostics._comparison import compare
from popdyn.analysis.diagnostics._composition_residuals import composition_residuals
from popdyn.analysis.diagnostics._hindcast import hindcast
from popdyn.analysis.diagnostics._jitter import jitter
from popdyn.analysis.diagnostics._leave_one_out import leave_one_out
from popdyn.analysis.diagnostics._posterior import posterior_summary
from popdyn.analysis.diagnostics._profile import profile
from popdyn.analysis.diagnostics._retrospective import retrospective
from popdyn.analysis.diagnostics._reweighting import reweight
from popdyn.analysis.diagnostics._runs_test import runs_test
from popdyn.analysis.diagnostics._self_test import self_test
from popdyn.analysis.diagnostics._tuning import tune_additional_cv, tune_overdispersion, tune_shares
from popdyn.analysis.procedures._evaluate import evaluate_procedures
from popdyn.analysis.procedures._evaluation import open_evaluation
from popdyn.analysis.procedures._tuning import tune_procedure
from popdyn.analysis.studies._run import run_study
from popdyn.analysis.studies._study import open_study

__all__ = [
    "bootstrap",
    "catch_options",
    "compare",
    "composition_residuals",
    "evaluate_procedures",
    "hindcast",
    "jitter",
    "leave_one_out",
    "open_evaluation",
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
    "tune_procedure",
    "tune_shares",
]
