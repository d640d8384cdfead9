import json
import re
import shutil
import subprocess

import matplotlib
import matplotlib.pyplot as plt
import pytest
from report_cases import FLEETS, NOTE, PARAMETER, STOCKS, SURVEY, Example, Page, two_stocks
from small_fishery import small_vpa
from small_vpa import small_model

from popdyn import InputError
from popdyn.report import _sections

TITLE = "Report </title><script>1</script> & 鯨"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")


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


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Reports whose figures are made but, to save time, not drawn: each stands as the titles of its panels."""

    def titles(figure, caption):
        return "".join(f"<p>[{axes.get_title('left')}]</p>" for axes in figure.axes)

    def write(fit, **options):
        fit.report(tmp_path / "report.html", **options)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    monkeypatch.setattr("popdyn._display._images._figure_html", titles)
    return write


def browse(path, *options):
    offline = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [CHROMIUM, "--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={path.parent / 'profile'}"]
    done = subprocess.run([*command, *offline, *options, path.as_uri()], capture_output=True, timeout=120, check=True)
    return done.stdout.decode()


def test_the_sections_are_in_order_and_the_contents_lead_to_them(report):
    html = report.read_text(encoding="utf-8")
    page, headings = Page(html), re.findall(r"<h2>\d\. (.*?)</h2>", html)
    assert headings == ["Convergence", "Data", "Estimates", "Fits to the data", "Residuals", "Check &lt;em&gt;"]
    assert [link["href"] for link in page.all("a")] == [f"#{section['id']}" for section in page.all("section")]
    assert page.text.index("Converged.") < page.text.index(NOTE) < page.text.index("Contents")


def test_the_page_needs_nothing_outside_itself(report):
    html = report.read_text(encoding="utf-8")
    Page(html).assert_nothing_became_markup()
    assert not re.search(r"https?:|url\(|@import|<link", html)
    assert "default-src 'none'" in Page(html).all("meta")[1]["content"]


def test_the_tables_have_the_data_and_the_estimates_of_each_stock(fit, report):
    rows = Page(report.read_text(encoding="utf-8")).rows
    assert [SURVEY, "AbundanceIndex", "2000-2011", "12"] in rows
    last = [[float(cell.replace(",", "")) for cell in row[-3:]] for row in rows if row[0] == "2011" and len(row) == 10]
    for shown, name in zip(last, ["ssb", *(f"{stock}.ssb" for stock in STOCKS)], strict=True):
        assert shown == pytest.approx(list(fit.estimate(name).loc[2011, ["estimate", "low", "high"]]), rel=1e-3)


def test_a_result_has_its_words_its_tables_and_its_figure(report):
    page = Page(report.read_text(encoding="utf-8").partition('id="section-6">')[2])
    for text in ("By <hand>.", "Peel <3> failed.", NOTE, "1,000,059", "-0.125", "“huge” (200 rows by 200) is left out"):
        assert text in page.text
    assert len(page.all("img")) == 1


@needs_chromium
def test_in_a_browser_names_are_text_images_load_and_a_phone_is_wide_enough(report):
    """The report can run no script, so another page frames it and measures it."""
    frame = report.with_name("frame.html")
    frame.write_text("""<iframe src="report.html" width="360"></iframe><pre></pre><script>onload = () => {
        const page = frames[0].document;
        document.querySelector("pre").textContent = JSON.stringify({
            dom: page.documentElement.outerHTML, title: page.title, width: page.documentElement.scrollWidth,
            images: [...page.images].map(image => image.naturalWidth),
            rule: frames[0].getComputedStyle(page.querySelector("h2")).borderBottomWidth})}</script>""")
    dumped = browse(frame, "--allow-file-access-from-files", "--dump-dom")
    seen = json.loads(Page(re.search("<pre>(.*?)</pre>", dumped, re.DOTALL)[1]).text)
    page = Page(seen["dom"])
    page.assert_nothing_became_markup()
    assert [name for name in (*STOCKS, *FLEETS, SURVEY, PARAMETER, NOTE) if name not in page.text] == []
    assert seen["title"] == TITLE
    assert len(seen["images"]) >= 12 and min(seen["images"]) > 400
    assert seen["rule"] == "2px"  # the policy lets the style sheet through
    assert seen["width"] <= 360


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
    assert len(page.all("mark")) == len(page.all("section")) == 5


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

    monkeypatch.setattr("popdyn.report._page._OF_THE_FIT", {"Convergence": _sections.convergence})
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
        ("absent/report.html", {}, "there is no folder"),
    ],
)
def test_bad_input_is_refused(fit, tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        fit.report(tmp_path / name, **options)
