"""A file holds no code: the user's functions are supplied again, and the user's classes are refused."""

import os

import numpy as np
import pytest
from saved_samples import ridge
from small_vpa import small_model

import popdyn
from popdyn import InputError, Parameter, Penalty, PythonStage, selectivity

RIGHT = ridge()


def scaled(factor, name="curve"):
    return PythonStage(
        name, forward=lambda ages: np.minimum(factor * ages, 1), reverse=lambda *_: [None], inputs=["ages"]
    )


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    rate, path = Parameter(0.3, name="M"), tmp_path_factory.mktemp("stages") / "fit.popdyn"
    fit = small_model(mortality=rate, more=[Penalty(ridge(rate, 0.5))]).fit()
    fit.save(path)
    return fit, path


@pytest.mark.parametrize(
    "stages",
    [
        [ridge(Parameter(9.0), 7.0), scaled(1, "unused")],
        {"ridge": RIGHT},
        {"ridge": (RIGHT.forward, RIGHT.reverse)},
    ],
)
def test_only_the_functions_are_taken_from_the_caller(saved, stages):
    fit, path = saved
    loaded = popdyn.load(path, stages=stages)
    assert loaded.components.to_dict() == fit.components.to_dict()
    assert loaded.model.fit().objective == pytest.approx(fit.objective, abs=1e-9)


@pytest.mark.parametrize(
    ("stages", "cause"),
    [
        (None, "supply the PythonStage 'ridge' again"),
        ([scaled(1)], "supply the PythonStage 'ridge' again"),
        ([RIGHT, RIGHT], "stages has 2 called 'ridge', but the model has 1"),
        (RIGHT, "stages: expected a list"),
        ([RIGHT.forward], "is not a PythonStage"),
        ({"ridge": RIGHT.forward}, r"'ridge': expected a PythonStage or a pair \(forward, reverse\)"),
        ({"ridge": (lambda x, c: (x - c) ** 2, RIGHT.reverse)}, "the objective at .* but it was .* for 'ridge'"),
        ({"ridge": (RIGHT.forward, lambda seed, x, c: [seed, None])}, "the gradient for M .* for 'ridge'"),
        ({"ridge": (lambda x: x, RIGHT.reverse)}, "TypeError.*check the stages supplied"),
    ],
)
def test_missing_and_wrong_functions(saved, stages, cause):
    with pytest.raises(InputError, match=cause):
        popdyn.load(saved[1], stages=stages)


def test_stages_of_one_name_are_matched_in_order(tmp_path):
    stages, path = [scaled(0.02), scaled(0.4)], tmp_path / "fit.popdyn"
    fit = small_model(mortality=stages[0], curve=stages[1]).fit(max_iterations=0)
    fit.save(path)
    assert popdyn.load(path, stages=stages).components.to_dict() == fit.components.to_dict()
    with pytest.raises(InputError, match="Check the functions supplied for 'curve'"):
        popdyn.load(path, stages=stages[::-1])


def test_a_subclass_is_refused_by_name(write):
    class Knife(selectivity.Step):
        pass

    path = write("old")
    with pytest.raises(InputError, match=r"was not written: Knife is a subclass of popdyn\.selectivity\.Step"):
        small_model(curve=Knife(0.5, full_age=3)).fit(max_iterations=0).save(path)
    assert path.read_text() == "old"


def test_a_file_that_would_not_give_the_fit_back_is_not_written(write, monkeypatch):
    monkeypatch.setattr(selectivity.Step, "_arguments", lambda form, changes: {"full_age": 4})
    path = write("old")
    with pytest.raises(InputError, match="would not open again: the objective"):
        small_model().fit(max_iterations=0).save(path)
    assert path.read_text() == "old"


def test_a_save_that_fails_leaves_the_old_file_whole(saved, write, monkeypatch):
    def disk_full(descriptor):
        raise OSError("No space left on device")

    path = write("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        saved[0].save(path)
    assert (path.read_text(), list(path.parent.iterdir())) == ("old", [path])
