import re
import shutil
import subprocess

import matplotlib
import matplotlib.pyplot as plt
import pytest
from browser import browse, measured, needs_chromium
from report_cases import FLEETS, NOTE, PARAMETER, STOCKS, SURVEY, Example, Page, two_stocks
from small_fishery import small_vpa
from small_vpa import small_model

from popdyn import InputError

TITLE = "Report </title><script>1</script> & 鯨"


@pytest.fixture(scope="module")
def fit():
    return two_stocks().fit()


@pytest.fixture(scope="module")
def report(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    own, backend = plt.figure(), matplotlib.get_backend()
    before = plt.get_fignums()
    with matplotlib.rc_context({"savefig.bbox": "tight"}):  # a user's settings do not matter
        fit.report(path, results=Example(), title=TITLE)
    assert (plt.get_fignums(), matplotlib.get_backend()) == (before, backend)
    plt.close(own)
    return path


def test_the_sections_are_in_order_and_the_contents_lead_to_them(report):
    html = report.read_text(encoding="utf-8")
    page, headings = Page(html), re.findall(r"<h2>\d+\. (.*?)</h2>", html)
    assert [Page(heading).text for heading in headings] == [
        *(f"Reference points: {stock}" for stock in STOCKS),
        *("Data", "Estimates", "Fits to the data", "Residuals", "Check <em>", "Parameters", "Tables"),
    ]
    links = [link["href"] for link in Page(re.search("<nav>.*</nav>", html, re.DOTALL)[0]).all("a")]
    assert links == [f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes]
    assert len(links) == len(page.all("section")) + len(page.all("h3"))
    assert page.text.index("Converged.") < page.text.index(NOTE) < page.text.index("Contents")


def test_the_page_needs_nothing_outside_itself(report):
    html = report.read_text(encoding="utf-8")
    Page(html).assert_nothing_became_markup()
    assert not re.search(r"https?:|url\(|@import|<link", html)
    assert "default-src 'none'" in Page(html).all("meta")[1]["content"]


def test_the_tables_have_the_data_and_the_estimates_of_each_stock(fit, report):
    rows = Page(report.read_text(encoding="utf-8")).rows
    assert [SURVEY, "AbundanceIndex", "2000-2011", "12"] in rows
    starts = [at for at, row in enumerate(rows) if row[:3] == ["Year", "Spawning biomass", "Lower limit"]]
    last = [[float(cell.replace(",", "")) for cell in rows[at + 12][1:4]] for at in starts]
    for shown, name in zip(last, ["ssb", *(f"{stock}.ssb" for stock in STOCKS)], strict=True):
        assert shown == pytest.approx(list(fit.estimate(name).loc[2011, ["estimate", "low", "high"]]), rel=1e-3)


def test_a_result_has_its_words_its_tables_and_its_figure(report):
    page = Page(report.read_text(encoding="utf-8").partition('id="section-8">')[2].partition("</section>")[0])
    for text in ("By <hand>.", "Peel <3> failed.", "1,000,059", "-0.125", "“huge” (200 rows by 200) is left out"):
        assert text in page.text
    assert len(page.all("img")) == 1


@pytest.mark.slow
@needs_chromium
def test_in_a_browser_names_are_text_images_load_and_a_phone_is_wide_enough(report):
    script = """return {
        dom: page.documentElement.outerHTML, title: page.title, width: page.documentElement.scrollWidth,
        images: [...page.images].map(image => image.naturalWidth),
        rule: view.getComputedStyle(page.querySelector("section h2")).borderBottomWidth}"""
    (seen,) = measured(report, script, (360, 740))
    page = Page(seen["dom"])
    page.assert_nothing_became_markup()
    assert [name for name in (*STOCKS, *FLEETS, SURVEY, PARAMETER, NOTE) if name not in page.text] == []
    assert seen["title"] == TITLE
    assert len(seen["images"]) >= 12 and min(seen["images"]) > 400
    assert seen["rule"] == "2px"  # the policy lets the style sheet through
    assert seen["width"] <= 360


@pytest.mark.slow
@needs_chromium
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_in_print_no_column_is_lost(report):
    pdf = report.with_suffix(".pdf")
    browse(report, f"--print-to-pdf={pdf}")
    text = subprocess.run(["pdftotext", "-layout", pdf, "-"], capture_output=True, check=True).stdout.decode()
    assert [number for number in range(1_000_000, 1_000_060) if f"{number:,}" not in text] == []
    assert "Converged." in text.partition("\f")[0]


def test_a_failed_fit_says_so_first_and_in_every_section(written):
    failed = small_model().fit(max_iterations=0)
    page = written(failed)
    assert page.text.index("NOT CONVERGED. Do not use") < page.text.index(failed.message) < page.text.index("Contents")
    assert len(page.all("mark")) == len(page.all("section")) == 7
    assert "There are no reference points: the fit did not converge." in page.text


def test_with_every_parameter_fixed_nothing_claims_to_be_estimated(written):
    text = written(small_vpa().simulate(noise=False).truth).text
    assert "Every parameter is fixed." in text and "Converged" not in text and "[Recruitment]" in text
    assert "[Fishing mortality per year]" in text and "Pearson residuals:" not in text


@pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
def test_a_length_vpa_shows_its_unmet_catch(written):
    from sbt_length_vpa import sbt_model, simulated_inputs

    tuna = sbt_model(simulated_inputs()[0]).fit(starts=1)
    text = written(tuna).text
    assert "[Share of the catch not supplied]" in text and "Selectivity" not in text
    assert all(warning in text for warning in tuna.warnings)


def test_an_error_in_a_plot_reaches_the_caller_and_leaves_the_old_file(fit, tmp_path, monkeypatch):
    class Broken(Example):
        def plot(self):
            super().plot()
            raise ZeroDivisionError

    monkeypatch.setattr("popdyn.report._page._BEFORE_DIAGNOSTICS", {})
    path, before = tmp_path / "report.html", plt.get_fignums()
    path.write_text("old")
    with pytest.raises(ZeroDivisionError):
        fit.report(path, results=[Broken()])
    assert (path.read_text(), list(tmp_path.iterdir()), plt.get_fignums()) == ("old", [path], before)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("report.html", {"results": ["retrospective"]}, "expected a list of results"),
        ("report.html", {"results": Example().table}, "got a DataFrame"),
        ("report.html", {"title": 2024}, "report, title"),
        ("report.html", {"previous": 2023}, "report, previous: expected a fit, or the path of a saved one"),
        ("report.html", {"previous": "absent.popdyn"}, "report, previous: absent.popdyn cannot be loaded"),
        ("absent/report.html", {}, "there is no folder"),
    ],
)
def test_bad_input_is_refused(fit, tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        fit.report(tmp_path / name, **options)
