"""A damaged file gets an InputError that names it; one from another release opens if it can, and says what changed."""

import io
import json
import pickle
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from saved_samples import length_vpa, ridge
from small_vpa import small_model

import popdyn
from popdyn import FitWarning, InputError, Parameter, Penalty
from popdyn.models._fit import solution_of
from popdyn.storage._archive import LIMITS


class Unpacked:
    def __init__(self, content):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            self.members = {name: archive.read(name) for name in archive.namelist()}
        self.manifest = json.loads(self.members.pop("fit.json"))
        self.results = self.manifest["results"]
        self.minimum = self.results["minima"][0]

    def arguments(self, name):
        return next(call["arguments"] for call in self.manifest["objects"] if call["class"] == name)

    def array(self, key):
        return np.load(io.BytesIO(self.members[self.minimum[key]["array"]]))

    def put(self, key, value):
        self.members[self.minimum[key]["array"]] = value if isinstance(value, bytes) else npy(value)

    def packed(self, method=zipfile.ZIP_DEFLATED):
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", method) as archive:
            for name, member in {"fit.json": json.dumps(self.manifest), **self.members}.items():
                if member is not None:
                    archive.writestr(name, member)
        return content.getvalue()


def npy(array):
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


def content_of(fit, factory):
    path = factory.mktemp("saved") / "fit.popdyn"
    fit.save(path)
    return path.read_bytes()


@pytest.fixture(scope="module")
def fit():
    return small_model(curve=popdyn.selectivity.Step(Parameter(0.7, lower=0.5, name="young"), full_age=3)).fit()


@pytest.fixture(scope="module")
def content(fit, tmp_path_factory):
    return content_of(fit, tmp_path_factory)


@pytest.fixture
def opened(write):
    return lambda content, **options: popdyn.load(write(content, "cod.popdyn"), **options)


def huge_header():
    content = io.BytesIO()
    np.lib.format.write_array_header_1_0(content, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    return content.getvalue()


DAMAGE = [
    (lambda f: f.manifest.update(version=2, popdyn="9.0"), "format version 2, from popdyn '9.0'.*upgrade popdyn"),
    (lambda f: f.manifest.update(version="1"), "'version' is '1', where a value of type int belongs"),
    (lambda f: f.manifest.update(format="popdyn study"), "not a saved popdyn fit"),
    (lambda f: f.manifest.pop("fixed"), "'fixed' is missing"),
    (lambda f: f.manifest.update(fixed={"N": 1.0}), "no parameter 'N'"),
    (lambda f: f.manifest.update(model={"object": 0}), "does not refer to a model"),
    (lambda f: f.members.update({"fit.json": None}), "there is no fit.json"),
    (lambda f: f.members.update({"fit.json": "[" * 100_000}), "fit.json is not valid JSON"),
    (lambda f: f.members.update({"fit.json": " " * 33_000_000}), "33,000,000 bytes of manifest is more than the limit"),
    (lambda f: f.members.pop("arrays/1.npy"), "'arrays/1.npy' is missing"),
    (lambda f: f.manifest["objects"][0].update({"class": "os.system"}), "class 'os.system', which this popdyn lacks"),
    (lambda f: f.arguments("Stock").update(colour=1), "the argument 'colour' of Stock, which this popdyn lacks"),
    (lambda f: f.arguments("Stock").pop("mortality"), "damaged: .*mortality"),
    (lambda f: f.arguments("Stock").update(mortality={"object": 1}), "object 1, which does not come before it"),
    (lambda f: f.arguments("Stock").update(mortality={"object": -1}), "object -1, which does not come before it"),
    (lambda f: f.arguments("Stock").update(mortality={"eval": "1"}), "not a value of this format"),
    (lambda f: f.arguments("Stock").update(ages=list(range(10**5))), "too many ages; the limit is 500, got 100000"),
    (lambda f: f.arguments("Fleet")["catch"]["table"]["columns"].pop(), r"7 columns has values of shape \(15, 8\)"),
    (lambda f: f.put("point", huge_header()), "does not hold an array of its stated shape"),
    (lambda f: f.put("point", np.array([{}], dtype=object)), "holds values of type object"),
    (lambda f: f.put("point", pickle.dumps([1.0])), "is not an array"),
    (lambda f: f.put("point", f.array("point") * np.nan), "an estimate is not finite"),
    (lambda f: f.put("held", f.array("held") * 1.0), "'held' is float64"),
    (lambda f: f.put("inverse_root", np.eye(2)), r"'inverse_root' is float64 of shape \(2, 2\)"),
    (lambda f: f.minimum.update(gradient=f.minimum["point"]), "is used twice"),
    (lambda f: f.minimum.update(starts=-1), "from -1 starts"),
    (lambda f: f.results["parameters"].remove("M"), "do not have the same parameters: M"),
    (lambda f: f.results["minima"].clear(), "it has no results"),
]


@pytest.mark.parametrize(("damage", "cause"), DAMAGE, ids=[cause for _, cause in DAMAGE])
def test_each_cause_is_named(content, opened, damage, cause):
    file = Unpacked(content)
    damage(file)
    with pytest.raises(InputError, match=rf"cod\.popdyn cannot be loaded: .*{cause}"):
        opened(file.packed())


def test_files_of_other_kinds(content, opened, tmp_path):
    for other in (b"", b"year,1,2\n", pickle.dumps({})):
        with pytest.raises(InputError, match="not a saved popdyn fit, which is a zip file"):
            opened(other)
    with pytest.raises(InputError, match="compressed by a method other than deflate"):
        opened(Unpacked(content).packed(zipfile.ZIP_BZIP2))
    for path, cause in ((tmp_path, "it is not a file"), (tmp_path / "no", "no such file"), (None, "expected the path")):
        with pytest.raises(InputError, match=cause):
            popdyn.load(path)


@pytest.mark.parametrize("what", ["bytes", "unpacked bytes", "members"])
def test_limits(content, opened, monkeypatch, what):
    monkeypatch.setitem(LIMITS, what, 3)
    with pytest.raises(InputError, match=rf"too large: [0-9,]+ {what} is more than the limit of 3$"):
        opened(content)


@pytest.mark.parametrize(("limit", "what"), [("MOST_YEARS", "the years"), ("MOST_PARTS", "fleets and data sources")])
def test_the_limits_of_any_model_hold_for_one_in_a_file(content, opened, monkeypatch, limit, what):
    monkeypatch.setattr(f"popdyn._layout._limits.{limit}", 3)
    with pytest.raises(InputError, match=rf"cannot be loaded: .*{what}.*the limit is 3,"):
        opened(content)


def test_a_member_that_is_larger_than_it_says_is_not_unpacked(content, opened):
    file = Unpacked(content)
    file.members["fit.json"] = " " * 5_000_000
    bomb = file.packed().replace((5_000_000).to_bytes(4, "little"), (50).to_bytes(4, "little"))
    with pytest.raises(InputError, match=r"fit\.json cannot be unpacked"):
        opened(bomb)


def test_absurd_dimensions_are_refused_before_the_model_is_laid_out(opened, tmp_path_factory):
    content = content_of(length_vpa().fit(starts=1, max_iterations=0), tmp_path_factory)
    seasons, individuals, lengths = (Unpacked(content) for _ in range(3))
    seasons.arguments("LengthVPA")["seasons"] = 10**12
    call = next(call for call in individuals.manifest["objects"] if call["class"] == "transitions.Exact")
    call.update({"class": "transitions.MonteCarlo", "arguments": {"sigma": 0.3, "individuals": 10**12}})
    lengths.arguments("Stock")["lengths"] = list(range(2000))
    for file, cause in [(seasons, "seasons: the limit is"), (individuals, "individuals"), (lengths, "it is too large")]:
        with pytest.raises(InputError, match=cause):
            opened(file.packed())


def test_truncated_files(content, opened):
    for size in [*range(2, len(content), len(content) // 40), len(content) - 1]:
        with pytest.raises(InputError, match=r"cod\.popdyn cannot be loaded: it is damaged"):
            opened(content[:size])


def test_a_flipped_bit_is_refused_or_changes_nothing(fit, content, opened):
    refused = 0
    for bit in np.random.default_rng(0).integers(8 * len(content), size=120):
        flipped = bytearray(content)
        flipped[bit // 8] ^= 1 << bit % 8
        try:
            loaded = opened(bytes(flipped))
        except InputError as error:
            refused += "cod.popdyn cannot be loaded" in str(error)
        else:
            assert loaded.converged and loaded.parameters.equals(fit.parameters)
    assert refused > 60


def places(value):
    """Each container and key in a manifest, but only the start of a long list of labels."""
    for key in value if isinstance(value, dict) else range(len(value) if len(value) < 8 else 2):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


WRONG = [None, True, -1, 0, 10**30, 1e308, "", "x", [], [[]], {}, {"object": 0}, {"float": "nan"}, {"dict": [[[], 1]]}]


def test_a_wrong_value_anywhere_is_refused_or_gives_a_usable_fit(content, opened):
    random, refused = np.random.default_rng(0), 0
    for _ in range(120):
        file = Unpacked(content)
        found = list(places(file.manifest))
        container, key = found[random.integers(len(found))]
        container[key] = WRONG[random.integers(len(WRONG))]
        try:
            with warnings.catch_warnings(action="ignore"):
                assert "cod" in repr(opened(file.packed())) or key == "name"
        except InputError as error:
            assert "cod.popdyn cannot be loaded" in str(error)
            refused += 1
    assert 60 < refused < 120


def test_a_changed_objective_is_a_warning_and_stays_with_the_fit(fit, content, opened, tmp_path):
    file = Unpacked(content)
    file.manifest["popdyn"], file.minimum["joint_value"] = "0.0.1", fit.objective + 1e-4
    with pytest.warns(FitWarning, match=r"cod\.popdyn: the objective .* when popdyn 0\.0\.1 saved it"):
        loaded = opened(file.packed())
    assert loaded.parameters.equals(fit.parameters)
    loaded.save(tmp_path / "again")
    for each in (loaded, popdyn.load(tmp_path / "again")):
        assert each.message.startswith("Not converged: the objective at the saved estimates is")


def test_a_changed_objective_does_not_lock_away_an_old_fit_that_has_stages(opened, tmp_path_factory):
    model = small_model(more=[Penalty(ridge("M", 0.5))])
    file = Unpacked(content_of(model.fit(max_iterations=0), tmp_path_factory))
    file.manifest["popdyn"], file.minimum["joint_value"] = "0.0.1", 0.0
    with pytest.warns(FitWarning, match="Check the functions supplied for 'ridge'"):
        opened(file.packed(), stages=[ridge()])


def test_rounding_is_no_disagreement_and_leaves_a_parameter_on_its_bound(fit, content, opened):
    file = Unpacked(content)
    file.minimum["joint_value"] += 1e-9
    file.put("point", file.array("point") * (1 + 1e-15))
    loaded = opened(file.packed())
    assert loaded.message == fit.message
    assert "At the lower bound: young" in loaded.message


def test_results_in_another_order_and_on_other_scales_are_mapped(fit, content, opened):
    """As if the release that saved it had listed the parameters backwards, and had estimated their square roots."""
    file = Unpacked(content)
    held, root = file.array("held"), np.sqrt(file.array("estimate"))
    stretch = 2 * root / file.array("slope")
    file.results.update(parameters=file.results["parameters"][::-1], transforms=["square root"] * root.size)
    changed = {"point": root, "slope": 2 * root, "estimate": root**2, "held": held}
    changed |= {key: file.array(key) * stretch for key in ("gradient", "joint_gradient")}
    for key, value in (changed | {"inverse_root": file.array("inverse_root") / stretch[~held, None]}).items():
        file.put(key, value[::-1])
    loaded = opened(file.packed())
    assert held.any() and loaded.converged
    np.testing.assert_allclose(
        solution_of(loaded).minimum.trial.gradient, solution_of(fit).minimum.trial.gradient, rtol=1e-9
    )
    pd.testing.assert_frame_equal(loaded.parameters, fit.parameters, rtol=1e-9)
    pd.testing.assert_frame_equal(loaded.estimate("abundance"), fit.estimate("abundance"), rtol=1e-9)
