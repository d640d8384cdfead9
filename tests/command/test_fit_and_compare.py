"""`popdyn fit` and `popdyn compare`, on made-up files."""

import json
import zipfile

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from popdyn import io, load

READERS = {
    "asap": lambda path: io.read_asap(path, f_ages="file"),
    "adapt": lambda path: io.read_adapt(path, f_ages="file"),
    "sam": io.read_sam,
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
@pytest.mark.parametrize("kind", READERS)
def test_the_results_are_those_of_the_library(popdyn, inputs, tmp_path, without_drawing, kind):
    run = popdyn("fit", inputs[kind], "--out", tmp_path / "new" / "out")
    assert run.code == 0, run.error
    out, fit = tmp_path / "new" / "out", READERS[kind](inputs[kind]).fit()
    assert load(out / "fit.popdyn").objective == pytest.approx(fit.objective)
    series = pd.read_csv(out / "trajectories.csv", index_col=[0, 1])
    assert_allclose(series.loc["mean_f", "estimate"], fit.estimate("mean_f")["estimate"], rtol=1e-6)
    assert "Converged" in run.out and "Converged" in (out / "messages.txt").read_text()


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
def test_the_saved_fit_of_an_asap_file_gets_the_same_advice_as_the_file(popdyn, inputs, tmp_path, without_drawing):
    assert popdyn("fit", inputs["asap"], "--out", tmp_path / "first").code == 0
    again = popdyn("fit", tmp_path / "first" / "fit.popdyn", "--out", tmp_path / "again")
    assert "Biology is the mean of 2010," in " ".join(again.out.split())
    first, second = (contents(tmp_path / name) for name in ("first", "again"))
    advice = [name for name in first if name.startswith(("reference", "catch_options"))]
    assert advice and all(first[name] == second[name] for name in advice)


def saved_as_before_read_from(fit, path):
    fit.save(path)
    with zipfile.ZipFile(path) as file:
        members = {name: file.read(name) for name in file.namelist()}
    manifest = json.loads(members["fit.json"])
    del manifest["states_read_from"], manifest["objects"][-1]["arguments"]["read_from"]
    with zipfile.ZipFile(path, "w") as file:
        for name, content in (members | {"fit.json": json.dumps(manifest)}).items():
            file.writestr(name, content)


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
@pytest.mark.parametrize(
    ("changes", "years"),
    [({"note": "Run 7."}, "2010,"), ({"read_from": None}, "2008-2010,")],
    ids=["note", "read_from"],
)
def test_asaps_custom_does_not_go_by_the_note(popdyn, inputs, tmp_path, without_drawing, changes, years):
    path = tmp_path / "run.popdyn"
    saved_as_before_read_from(READERS["asap"](inputs["asap"]).fit(), path)
    earlier = load(path)
    earlier.model.replace(**changes).fit(start=earlier).save(path)
    assert f"Biology is the mean of {years}" in " ".join(popdyn("fit", path, "--out", tmp_path / "out").out.split())


@pytest.mark.slow
def test_a_whole_run_and_a_comparison(popdyn, inputs, tmp_path):
    first, second = tmp_path / "base", tmp_path / "<b>other"
    assert popdyn("fit", inputs["adapt"], "--out", first, "--retrospective", 2, "--jitter", 2).code == 0
    page = (first / "report.html").read_text()
    assert "Retrospective" in page and "Catch options" in page
    assert {name.partition("_")[0] for name in contents(first)} >= {"retrospective", "jitter", "catch", "reference"}

    model = load(first / "fit.popdyn").model
    second.mkdir()
    model.replace(model.stock.replace(mortality=0.35)).fit().save(second / "fit.popdyn")
    run = popdyn("compare", first, second / "fit.popdyn", "--out", first)
    assert run.code == 0, run.error
    assert "What differs between base and <b>other" in run.out and "mortality" in run.out
    table = pd.read_csv(first / "comparison.csv", index_col=0)
    assert float(table.loc["objective", "base"]) == pytest.approx(load(first / "fit.popdyn").objective)
    assert "<b>other" not in (first / "comparison.html").read_text()


def test_a_fit_that_has_not_converged_has_its_own_code_and_no_advice(popdyn, inputs, tmp_path, without_drawing):
    stopped = io.read_sam(inputs["sam"]).fit(max_iterations=1)
    stopped.save(tmp_path / "stopped.popdyn")
    assert not stopped.converged
    assert popdyn("fit", tmp_path / "stopped.popdyn", "--out", tmp_path / "on").code == 0
    assert popdyn("compare", tmp_path / "on", tmp_path / "stopped.popdyn").code == 3

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(stopped.model), "fit", lambda model: stopped)
        run = popdyn("fit", inputs["sam"], "--out", tmp_path / "on")
    assert run.code == 3
    assert "Not converged" in run.error
    names = contents(tmp_path / "on")
    assert {"report.html", "fit.popdyn", "parameters.csv"} <= set(names)
    assert not [name for name in names if name.startswith(("reference", "catch_options"))]  # nor the last run's


def test_a_second_run_replaces_its_own_files_and_no_others(popdyn, inputs, without_drawing):
    folder = inputs["sam"]
    (folder / "my notes.csv").write_text("kept")
    before = contents(folder)
    assert popdyn("fit", folder, "--out", folder).code == 0
    assert popdyn("fit", folder, "--out", folder, "--format", "xlsx").code == 0
    after = contents(folder)
    assert {name: after[name] for name in before} == before
    assert set(after) - set(before) == {"report.html", "fit.popdyn", "tables.xlsx", "messages.txt", ".popdyn-files"}
    assert "parameters" in pd.read_excel(folder / "tables.xlsx", sheet_name=None)


@pytest.mark.parametrize("name", ["report.html", "parameters.csv"])
@pytest.mark.parametrize("is_linked", [False, True])
def test_an_input_is_never_replaced(popdyn, inputs, tmp_path, without_drawing, name, is_linked):
    out, path = tmp_path / "out", inputs["adapt"]
    out.mkdir()
    if is_linked:
        (out / name).symlink_to(path)
    else:
        path = path.rename(out / name)
    before = contents(out)
    run = popdyn("fit", path, "--out", out)
    assert run.code == 2
    assert "would replace an input" in run.error
    assert contents(out) == before


def test_nor_is_a_saved_fit_or_a_file_among_a_folder_of_inputs(popdyn, inputs, tmp_path, without_drawing):
    out = tmp_path / "out"
    assert popdyn("fit", inputs["adapt"], "--out", out).code == 0
    (inputs["sam"] / "numbers.csv").write_text("mine")
    before = contents(out), contents(inputs["sam"])
    for arguments in (
        [out / "fit.popdyn", "--out", out],
        [out, "--out", out],
        [inputs["adapt"], "--previous", out, "--out", out],
        [inputs["sam"], "--out", inputs["sam"]],
    ):
        assert "would replace an input" in popdyn("fit", *arguments).error
    assert (contents(out), contents(inputs["sam"])) == before


def test_nor_is_a_file_of_a_sam_stock_whose_folder_of_data_is_given(popdyn, inputs, tmp_path):
    stock = tmp_path / "stock"
    stock.mkdir()
    (stock / "report.html").write_text("mine")
    assert "would replace an input" in popdyn("fit", inputs["sam"].rename(stock / "data"), "--out", stock).error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--retrospective", 50], "cannot remove 50 years"),
        (["--retrospective", -1], "a whole number"),
        (["--jitter", "2.5"], "a whole number"),
        (["--jitter", 10**9], "the limit is"),
        (["--previous", "absent.popdyn"], "no such file"),
        (["--out", ""], "the path is empty"),
        (["--out", __file__], "is a file"),
        (["--out", f"{__file__}/inside"], "inside"),
    ],
)
def test_bad_options_are_refused_before_the_fit(popdyn, inputs, tmp_path, options, message):
    run = popdyn("fit", inputs["adapt"], "--out", tmp_path / "out", *options)
    assert run.code == 2
    assert message in run.error
    assert "onverged" not in run.out and not (tmp_path / "out").exists()


def test_compare_takes_only_different_saved_fits(popdyn, inputs, tmp_path):
    io.read_adapt(inputs["adapt"]).fit().save(saved := tmp_path / "one.popdyn")
    for other, message in (
        (saved, "given twice"),
        (inputs["asap"], "cannot be loaded"),
        (inputs["sam"], "no saved fit"),
    ):
        run = popdyn("compare", saved, other)
        assert run.code == 2
        assert message in run.error
