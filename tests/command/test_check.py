"""`popdyn check`, and with it how inputs are recognised and refused. All files are made up."""

import subprocess
import sys

import pytest
from made_up_adapt import adapt_text

import popdyn as library

FOUND = {"asap": "an ASAP input", "adapt": "a VPA/ADAPT input", "sam": "a SAM stock", "ss3": "a Stock Synthesis model"}


@pytest.mark.parametrize("kind", FOUND)
def test_each_kind_is_recognised_by_its_path_its_folder_or_its_format(popdyn, inputs, kind):
    path = inputs[kind]
    other = path.parent if path.is_file() else path / {"sam": "cn.dat", "ss3": "starter.ss"}[kind]
    for arguments in ([path], [other], [other, "--format", kind.upper()]):
        run = popdyn("check", *arguments)
        assert run.code == 0, run.error
        assert FOUND[kind] in run.out
        assert "to estimate" in run.out and "observations" in run.out and "Not used:" in run.out


def test_a_name_says_nothing_about_a_file(popdyn, inputs):
    renamed = inputs["adapt"].rename(inputs["adapt"].with_name("starter_cn.txt"))
    renamed.write_text(renamed.read_text(), encoding="utf-16")
    assert FOUND["adapt"] in popdyn("check", renamed).out


def test_sam_files_in_data_and_conf(popdyn, inputs, tmp_path):
    (tmp_path / "cod").mkdir()
    inputs["sam"].rename(tmp_path / "cod" / "data")
    assert FOUND["sam"] in popdyn("check", tmp_path / "cod").out


def test_all_that_is_not_supported_is_listed(popdyn, inputs):
    (inputs["sam"] / "model.cfg").write_text("$stockWeightModel\n1\n$matureModel\n1\n")
    run = popdyn("check", inputs["sam"])
    assert run.code == 2
    assert FOUND["sam"] in run.out
    assert "stockWeightModel" in run.error and "matureModel" in run.error

    inputs["adapt"].write_text(adapt_text({"CATCH MULTIPLIER": "1", "OPTIONS": "2 0 0 1 0 1 1 1 7 3"}))
    error = popdyn("check", inputs["adapt"]).error
    assert "switch 1 is 2" in error and "switch 9 is 7" in error and "CATCH MULTIPLIER" in error


def test_a_folder_with_several_inputs_names_them(popdyn, inputs):
    inputs["adapt"].rename(inputs["asap"].with_name("other.dat"))
    run = popdyn("check", inputs["asap"].parent)
    assert run.code == 2
    assert "other.dat (adapt), stock.dat (asap)" in run.error
    assert FOUND["adapt"] in popdyn("check", inputs["asap"].parent, "--format", "adapt").out


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "there is no such file or folder"),
        (b"", "the file is empty"),
        (b"year,catch\n2001,5\n", "--format"),
        (b"\x89PNG\0\0\0\1\2\3\4\5\6\7\x08\t\n\x0b\x0c\r\x0e\x0f", "not recognised"),
        (b"PK\x03\x04 and no more", "cannot be loaded"),
        (b"10 2001 4 1 1 1\n0.2 0.2\n", "natural mortality"),
        (b"VPA/ADAPT V 3.0\nPARAM\n1\n", "the number of ages"),
    ],
)
def test_bad_input_gives_one_message(popdyn, tmp_path, content, message):
    if content is not None:
        (tmp_path / "input").write_bytes(content)
    run = popdyn("check", tmp_path / "input")
    assert run.code == 2
    assert run.error.startswith("popdyn: error: ") and run.error.count("\n") == 1
    assert message in run.error and "input" in run.error


def test_one_file_of_a_folder_leads_to_the_folder(popdyn, inputs):
    for path in (inputs["sam"] / "survey.dat", inputs["ss3"] / "forecast.ss"):
        run = popdyn("check", path)
        assert run.code == 2
        assert f"give their folder, {path.parent}" in run.error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--format", "asap", "--format", "adapt"], "only one of them"),
        (["--format", "adapt"], "stock.dat"),
        (["--format", "stock"], "invalid choice"),
        (["--config", "model.cfg"], "--config is for SAM"),
        (["--encoding", "klingon"], "not a known text encoding"),
    ],
)
def test_options_that_do_not_suit_the_input(popdyn, inputs, options, message):
    run = popdyn("check", inputs["asap"], *options)
    assert run.code == 2
    assert message in run.error


def test_a_name_cannot_steer_the_terminal(popdyn):
    run = popdyn("check", "\x1b[2Jhake")
    assert run.code == 2
    assert "\x1b" not in run.error and "?[2Jhake" in run.error


def test_it_runs_as_a_module(tmp_path):
    def run(*arguments):
        return subprocess.run(
            [sys.executable, "-m", "popdyn", *arguments], capture_output=True, text=True, cwd=tmp_path
        )

    assert run("--version").stdout.split() == ["popdyn", library.__version__]
    refused = run("check", ".")
    assert refused.returncode == 2
    assert "no input is recognised" in refused.stderr and "Traceback" not in refused.stderr


def test_a_file_is_not_taken_for_binary_by_its_name(popdyn, tmp_path):
    (tmp_path / "binary.dat").touch()
    (tmp_path / "picture.dat").write_bytes(b"\x89PNG\0\0\0\0")
    assert "the file is empty" in popdyn("check", tmp_path / "binary.dat").error
    assert "is not recognised" in popdyn("check", tmp_path / "picture.dat").error
