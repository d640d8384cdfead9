"""Everything made from a fit repeats its warnings, and why it failed if it did. All data are simulated."""

from functools import cache

import matplotlib.pyplot as plt
import openpyxl
import pandas as pd
import pytest
from advised_stocks import knife_edge
from diagnosed import QUIET, texts
from matplotlib.text import Text
from report_cases import Page

from popdyn import CatchAtAge, FitWarning, analysis, procedures
from popdyn.analysis._result import Result
from popdyn.models._fit import solution_of
from popdyn.report import export

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
WARNING = "This-fit-is-odd."  # one word, so that no wrapping divides it


class Doubtful(CatchAtAge):
    """All its fits and refits warn."""

    def _lay_out(self, layout):
        super()._lay_out(layout)
        layout.cautions.append(lambda value_of: WARNING)


@cache
def fitted(**options):
    model = knife_edge().simulate(seed=1).model
    doubtful = Doubtful(model.stock, fleets=model.fleets, data=model.data, fishing="continuous")
    return doubtful.fit(**options)


@cache
def posterior(fit):
    pytest.importorskip("nutpie")
    return fit.sample(draws=10, tune=10, chains=1, progress=False)


RESULTS = {
    "PerRecruitCurves": lambda fit: analysis.per_recruit(fit, f=[0.1, 0.2]),
    "ReferencePoints": lambda fit: analysis.reference_points(fit, target="F0.1"),
    "Projection": lambda fit: analysis.project(fit, f=0.1, draws=0),
    "CatchOptions": lambda fit: analysis.catch_options(fit, draws=0),
    "Retrospective": lambda fit: analysis.retrospective(fit, peels=1, **QUIET),
    "Hindcast": lambda fit: analysis.hindcast(fit, peels=1, **QUIET),
    "Jitter": lambda fit: analysis.jitter(fit, starts=1, **QUIET),
    "LeaveOneOut": lambda fit: analysis.leave_one_out(fit, sources=["trawl ages"], **QUIET),
    "Profile": lambda fit: analysis.profile(fit, "M", points=3, **QUIET),
    "SelfTest": lambda fit: analysis.self_test(fit, replicates=2, **QUIET),
    "Comparison": lambda fit: analysis.compare({"one": fit, "other": fit}),
    "Reweighting": analysis.reweight,
    "RunsTest": analysis.runs_test,
    "CompositionResiduals": analysis.composition_residuals,
    "PosteriorSummary": lambda fit: analysis.posterior_summary(fit, posterior(fitted())),
}
IN_CLOSED_LOOP = {
    "Evaluation": lambda truth: analysis.evaluate_procedures(
        truth, {"steady": procedures.Shortcut(0.1)}, years=2, replicates=2, **QUIET
    ),
    "Tuning": lambda truth: analysis.tune_procedure(
        procedures.Shortcut, truth, between=(0.01, 4), risk=0.5, tolerance=0.5, years=4, replicates=2, **QUIET
    ),
}


@pytest.mark.parametrize("kind", IN_CLOSED_LOOP)
def test_a_closed_loop_gives_the_warning_of_its_operating_model(kind):
    result = IN_CLOSED_LOOP[kind](procedures.OperatingModel(fitted()))
    assert type(result).__name__ == kind
    for shown in (" ".join(result.warnings), repr(result).replace("-\n", "-"), result._repr_html_()):
        assert shown.count(WARNING) == 1


def test_every_kind_of_result_is_tried():
    def kinds(base):
        own = [each for each in base.__subclasses__() if each.__module__.startswith("popdyn")]
        return {name for each in own for name in (each.__name__, *kinds(each)) if not name.startswith("_")}

    assert kinds(Result) == {*RESULTS, *IN_CLOSED_LOOP}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_gives_the_warning_once_wherever_it_is_shown(kind, tmp_path):
    result = RESULTS[kind](fitted())
    export(result, tmp_path / "all.xlsx")
    export(result.table, tmp_path / "one.csv")
    shown = {
        "warnings": " ".join(result.warnings),
        "text": repr(result).replace("-\n", "-"),
        "notebook": result._repr_html_(),
        "figure": texts(result).replace("-\n", "-"),
        "workbook": str(list(openpyxl.load_workbook(tmp_path / "all.xlsx")["notes"].values)),
        "table": pd.read_csv(tmp_path / "one.csv")["note"].iloc[0],
    }
    if "warnings" in result.table:  # the refits' own, in a column
        del shown["text"], shown["notebook"]
    assert {where: text.count(WARNING) for where, text in shown.items()} == dict.fromkeys(shown, 1)


@pytest.mark.parametrize("kind", [kind for kind in RESULTS if kind not in ("Profile", "SelfTest")])
def test_a_result_says_why_its_fit_failed(kind):
    fit = fitted(max_iterations=1)
    first = RESULTS[kind](fit).warnings[0]
    assert first.startswith(
        "one, other: Not converged" if kind == "Comparison" else "The fit behind these figures failed"
    )
    assert solution_of(fit).minimum.faults[0] in first


def test_a_report_gives_it_once_and_marks_every_heading(tmp_path):
    fit = fitted()
    results = [RESULTS[kind](fit) for kind in ("ReferencePoints", "Projection", "Comparison")]
    fit.report(tmp_path / "page.html", results=results)
    page = Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert page.text.count(WARNING) == 2  # and once after the names of the fits that are compared
    assert page.text.count("given above, apply here too") == 2
    assert page.text.count("Fit has warnings") == len(page.all("section"))


def test_bootstraps_tunings_and_studies_give_it():
    fit = fitted()
    with pytest.warns(FitWarning, match=WARNING):
        resampled = analysis.bootstrap(fit, replicates=2)
    assert WARNING in repr(resampled)
    assert WARNING in resampled.summary("ssb").attrs["warnings"]
    with pytest.warns(FitWarning) as caught:
        analysis.tune_overdispersion(fit.model)
    assert [str(each.message) for each in caught] == [WARNING]
    study = analysis.run_study(fit.model, fit.model, replicates=2, starts=1, **QUIET)
    assert "2 of them with warnings" in repr(study)
    assert study.warnings[0].endswith(f"The first: {WARNING}")
    of_truth = analysis.run_study(fit.model, knife_edge(), replicates=1, starts=1, **QUIET).warnings
    assert of_truth[0].endswith(f"In the operating model: {WARNING}")
    for figure in (study.plot("trajectories"), fit.plot()):
        assert any(WARNING in text.get_text() for text in figure.findobj(Text))
        plt.close(figure)
