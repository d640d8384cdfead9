"""The first screen and the contents list, on simulated data."""

import re
import shutil
import subprocess

import pandas as pd
import pytest
from browser import browse, measured, needs_chromium
from diagnosed import QUIET
from report_cases import Page
from small_vpa import small_model
from state_space_stock import simulated

from popdyn import AbundanceIndex, CatchAtAge, Fleet, InputWarning, Stock, Units, analysis, harvest, recruitment
from popdyn.analysis._result import Result

TRIGGER, LIMIT = 9000, 6000


def number(text):
    return float(text.replace(",", "").rstrip("%"))


def first_screen(page):
    return page.text.partition("Contents")[0]


def row_of(page, label):
    return next(row for row in page.rows if row[0].startswith(label))


@pytest.fixture(scope="module")
def fit():
    """The catch ends in 2013, and the survey in 2014."""
    model = simulated(years=15).model
    return model.replace(model.stock.replace(units=Units(numbers="thousands", weight="kg", biomass="tonnes"))).fit()


@pytest.fixture(scope="module")
def options(fit):
    f = [harvest.IcesRule(0.2, TRIGGER, LIMIT), 0, harvest.RecentF(), harvest.RecentF(0.5), harvest.RecentF(1.5)]
    catch = [harvest.CatchChange(change) for change in (-0.2, 0, 0.2)]
    return analysis.catch_options(fit, f=f, catch=catch, interim_f=harvest.RecentF(), limit=LIMIT, draws=50)


@pytest.fixture(scope="module")
def report(fit, options, tmp_path_factory):
    """As full as a first screen gets: eight options, a rule's points, a retrospective, a bridge and many warnings."""
    path, peels = tmp_path_factory.mktemp("first") / "report.html", analysis.retrospective(fit, peels=1, **QUIET)
    results = [peels, analysis.reference_points(fit), options]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(fit), "warnings", property(lambda _: [f"Number {n} is long. " * 12 for n in range(6)]))
        fit.report(path, results=results, previous=peels.fits[1], title="A simulated stock")
    return path


@pytest.mark.slow
@needs_chromium
def test_all_of_it_is_in_view_and_the_contents_stay_there(report):
    script = """
        const box = element => { const own = element.getBoundingClientRect();
            return {name: element.tagName, left: own.left, top: own.top, right: own.right, bottom: own.bottom} };
        const parts = "h1, .verdict>*, .finding, img, figcaption, table, .pair p";
        const seen = [...page.querySelector("section").querySelectorAll(parts)].map(box);
        const cut = [...page.querySelectorAll(".pair .scroll")].filter(own => own.scrollWidth > own.clientWidth).length;
        const contents = box(page.querySelector("nav"));
        page.querySelector("section:last-child").scrollIntoView();
        return {seen, cut, contents, later: box(page.querySelector("nav")), scrolled: view.scrollY,
            heading: box(page.querySelector("section:last-child h2")), width: page.documentElement.scrollWidth}"""

    def overlap(one, other):
        sides = (("left", "right"), ("top", "bottom"))
        return all(min(one[end], other[end]) - max(one[start], other[start]) > 1 for start, end in sides)

    sizes = [(1440, 900), (1366, 768), (360, 740)]
    for (width, height), found in zip(sizes, measured(report, script, *sizes), strict=True):
        boxes = [found["contents"], *found["seen"]]
        assert [box["name"] for box in boxes if box["name"] in ("IMG", "TABLE")] == ["IMG", "TABLE", "TABLE"]
        assert [(one, other) for at, one in enumerate(boxes) for other in boxes[:at] if overlap(one, other)] == []
        assert found["width"] <= width
        assert found["scrolled"] > 3000 and found["later"] == found["contents"]
        assert found["contents"]["top"] == 0 and not overlap(found["later"], found["heading"])
        if width > 1000:
            assert max(box["bottom"] for box in boxes) <= height
            assert found["cut"] == 0


@pytest.mark.slow
@needs_chromium
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_on_paper_no_warning_is_hidden_and_the_contents_follow(report):
    pdf = report.with_suffix(".pdf")
    browse(report, f"--print-to-pdf={pdf}")
    text = subprocess.run(["pdftotext", "-l", "3", pdf, "-"], capture_output=True, check=True).stdout.decode()
    places = [text.index(part) for part in ("Converged.", "Number 5 is long.", "Catch options for 2015", "Contents")]
    assert places == sorted(places)


@pytest.mark.slow
def test_status_ends_with_the_catch_and_options_follow_the_interim_year(fit, options, report):
    page, points = Page(report.read_text(encoding="utf-8")), analysis.reference_points(fit)
    assert page.rows[0] == ["", "2011", "2012", "2013", "95% interval"]
    for label, expected in {
        "Spawning biomass (tonnes)": fit.ssb,
        "Mean F (ages 2-4)": fit.estimate("mean_f")["estimate"],
        "Catch in tonnes": fit.estimate("catch_biomass")["estimate"],
        "÷ F40%": points.tables["status"]["f_ratio"],
        "÷ that at F40%": points.tables["status"]["ssb_ratio"],
        "÷ Blim": fit.ssb / LIMIT,
    }.items():
        assert list(map(number, row_of(page, label)[1:4])) == pytest.approx(list(expected.loc[2011:2013]), 6e-3, 5e-3)
    assert " | ".join(row_of(page, "Option")) == (
        "Option | Catch 2015 | Catch change | F 2015 | SSB 2016 | SSB change | Risk 2016"
    )
    for name, row in options.table.iterrows():
        expected = row[["catch", "catch_change", "f", "ssb", "change", "risk"]] * [1, 100, 1, 1, 100, 100]
        shown = next(own for own in page.rows if own[0] == name)[1:]
        assert list(map(number, shown)) == pytest.approx(list(expected), abs=0.51)
        assert number(shown[2]) == pytest.approx(row["f"], rel=5e-3)
    for text in ("2014 is the interim year", "There are 6 warnings.", "Mohn's rho is", "Since the previous fit"):
        assert text in first_screen(page)


@pytest.mark.slow
def test_headings_are_in_words_and_numbers_and_f_are_given_at_age(fit, report):
    html = report.read_text(encoding="utf-8")
    headings = re.findall("<(?:th|caption)[^>]*>([^<]*)<", html)
    names = {*fit.parameters.index, *fit.components.index}
    assert [text for text in headings if re.search(r"_|\bssb\b", text) and text not in names] == []
    assert "Spawning biomass over its level at F40%" in headings
    fishing = fit.estimate("fishing_mortality")["estimate"].unstack().loc[:2013]
    for caption, expected in (("Numbers (thousands) at the start", fit.numbers), ("Fishing mortality per", fishing)):
        rows = Page(html.rpartition(f">{caption}")[2].partition("</table>")[0]).rows[2:]
        assert [int(row[0]) for row in rows] == list(expected.index)
        assert list(map(number, rows[-1][1:])) == pytest.approx(list(expected.iloc[-1]), rel=0.02)


@pytest.fixture
def summary(written, monkeypatch):
    monkeypatch.setattr("popdyn.report._page._BEFORE_DIAGNOSTICS", {})
    monkeypatch.setattr("popdyn.report._page._AT_THE_END", {})
    monkeypatch.setattr(Result, "_figures", lambda _: [])
    return written


def test_without_results_it_finds_the_default_points_and_says_so(fit, summary):
    page, status = summary(fit), analysis.reference_points(fit).tables["status"].loc[2013]
    assert status["f_ratio_low"] > 1 > status["ssb_ratio_high"]
    assert "In 2013, F was above F40%; spawning biomass was below that at F40%." in first_screen(page)
    assert "are popdyn's defaults, and not agreed values" in first_screen(page)


def test_the_points_of_a_rule_take_the_place_of_the_defaults(fit, options, summary):
    text = first_screen(summary(fit, results=options))
    assert "Btrigger (9,000)" in text and "F of the rule (0.200)" in text and "F40%" not in text


def test_f_is_on_the_scale_of_the_points_that_are_given(fit, summary):
    page = summary(fit, results=analysis.reference_points(fit, f_ages=[1], target="F0.1"))
    expected = fit.estimate("fishing_mortality")["estimate"][2013, 1]
    assert number(row_of(page, "Mean F (age 1)")[3]) == pytest.approx(expected, rel=5e-3)


def test_advice_from_another_fit_stays_off_it(fit, summary):
    other = analysis.catch_options(fit.model.peel(1).fit(), draws=0)
    page = summary(fit, results=other)
    assert "Catch options for" not in first_screen(page) and "2. Catch options" in page.text
    assert page.text.count("This section describes another fit") == 1  # and not that of the default points


def test_a_page_named_as_a_pdf_is_said_to_be_html(fit, summary, tmp_path):
    with pytest.warns(InputWarning, match=r"will hold HTML, and not \.pdf"):
        fit.report(tmp_path / "report.PDF")


def test_a_stock_without_maturity_or_reference_ages_still_has_four_plots(summary):
    titles = re.findall(r"\[(.*?)\]", first_screen(summary(small_model().fit())).partition("Converged.")[2])
    assert titles == ["Catch in numbers", "Recruitment", "F (most fished age)", "Total abundance"]


def test_the_summary_plot_has_the_series_and_the_target(fit):
    _, recruits, f, ssb = fit.plot("summary").axes
    target = analysis.reference_points(fit).table.loc["F40%"]
    assert list(f.lines[0].get_xdata()) == list(range(2000, 2014))
    assert list(ssb.lines[0].get_ydata()) == list(fit.ssb) and len(recruits.collections) == 1
    assert [axes.lines[1].get_ydata()[0] for axes in (f, ssb)] == pytest.approx(list(target[["f", "ssb"]]))


def test_a_catch_at_age_models_interim_year_has_no_f_and_no_status(written):
    stock = Stock(
        "cod", ages=[1, 2, 3], mortality=0.3, maturity=1.0, capacity=1000.0, recruitment=recruitment.BevertonHolt(0.9)
    )
    fleet = Fleet("trawl", catch=pd.Series({2000: 100.0}))
    survey = AbundanceIndex("survey", pd.Series(900.0, [2000, 2001]), cv=0.2)
    page = written(CatchAtAge(stock, fleets=[fleet], data=[survey], fishing="continuous").fit())
    assert page.rows[0] == ["", "2000", "95% interval"] and "2001 is the interim year" in first_screen(page)
    by_age = [row[0] for row in page.rows if len(row) == 4 and row[0] in ("2000", "2001")]
    assert by_age[-3:] == ["2000", "2001", "2000"]  # numbers, and then F
