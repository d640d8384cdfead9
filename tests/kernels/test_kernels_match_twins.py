"""Every kernel, in every instruction set that this machine runs, against its twin."""

from functools import cache, partial
from importlib import import_module

import numpy as np
import pytest
from kernel_cases import CASES
from kernel_cases.biology import age_projection, triple_dots
from kernel_cases.fishing import CATCH_TIMES, fishing_of_catch
from kernel_cases.lengths import length_projection
from scipy.special import ndtr
from twins import assert_close, complex_step

from popdyn import _kernels
from popdyn._engine import Binding

BUILDS = [import_module(f"popdyn._kernels.{name}") for name in _kernels.available_instruction_sets()]
SEEDS = range(8)
TOLERANCE = 1e-10
# These hold no formula of their own, or are tested through the stages and models that they are parts of.
ENGINE_PARTS = {
    *("Stage", "Elementwise", "Rowwise", "Program", "Clear", "Descent", "FishedCells", "ContinuousHarvest"),
    *("Probes", "PythonCall", "Interleaved", "Solve", "PulseHarvest", "BaranovHarvest", "HybridHarvest"),
    *("BandedLaplace", "StateSpaceLaplace", "StatePrediction"),  # test_sparse_laplace.py has their twin
}


def flatten(inputs):
    """A list input becomes the keys (name, 0), (name, 1), ..."""
    return {
        key: array
        for name, given in inputs.items()
        for key, array in (((name, i), x) for i, x in enumerate(given if isinstance(given, list) else [given]))
    }


def unflatten(flat, like):
    return {
        name: [flat[name, i] for i in range(len(given))] if isinstance(given, list) else flat[name, 0]
        for name, given in like.items()
    }


@cache
def expectation(case, seed):
    random = np.random.default_rng(seed)
    inputs, constants, twin = case(random)
    flat = flatten(inputs)

    def run(changes):
        result = twin(**unflatten(flat | changes, inputs))
        return {key: np.atleast_1d(x) for key, x in (result if isinstance(result, dict) else {"out": result}).items()}

    outputs = {key: x.real for key, x in run({}).items()}
    seeds = {key: random.normal(size=x.shape) for key, x in outputs.items()}
    gradients = {
        key: complex_step(lambda x, key=key: sum((seeds[out] * y).sum() for out, y in run({key: x}).items()), array)
        for key, array in flat.items()
    }
    return inputs, constants, outputs, seeds, gradients


def with_gaps(binding):
    """Between the rows, with NaN in them."""
    if binding.value.ndim != 2:
        return binding
    value, adjoint = (np.pad(x, ((0, 0), (0, 3)), constant_values=np.nan)[:, :-3] for x in binding[:2])
    return Binding(value, adjoint, True)


def compare(build, name, seed, adjoint_error=0.0, case=None):
    inputs, constants, outputs, seeds, gradients = expectation(case or CASES[name], seed)
    reads = {key: Binding(x.copy(), np.zeros(x.shape), True) for key, x in flatten(inputs).items()}
    writes = {key: Binding(np.full(x.shape, np.nan), np.zeros(x.shape), True) for key, x in outputs.items()}
    if getattr(build, name).PADDED_ROWS and seed % 2:
        reads, writes = ({key: with_gaps(binding) for key, binding in side.items()} for side in (reads, writes))
    stage = getattr(build, name)(**unflatten(reads, inputs), **writes, **constants)
    # Twice: a stage carries nothing over from one call to the next, and adds to the adjoints that it finds.
    for _ in range(2):
        stage.run_forward()
        for key, binding in writes.items():
            assert_close(binding.value, outputs[key], TOLERANCE)
            binding.adjoint[...] = seeds[key] * (1 + adjoint_error)
        stage.run_reverse()
    for key, binding in reads.items():
        np.testing.assert_array_equal(binding.value, flatten(inputs)[key])
        assert_close(binding.adjoint / 2, gradients[key], TOLERANCE, floor=1.0)


@pytest.mark.parametrize("build", BUILDS, ids=lambda build: build.__name__.rpartition(".")[2])
@pytest.mark.parametrize("name", CASES)
def test_value_and_adjoint(build, name):
    for seed in SEEDS:
        compare(build, name, seed)


@pytest.mark.parametrize("ages", [1, 2])
@pytest.mark.parametrize("at_end", [False, True])
@pytest.mark.parametrize("time", CATCH_TIMES)
def test_every_form_of_the_catch_equation(time, at_end, ages):
    compare(BUILDS[-1], "FishingOfCatch", 0, case=partial(fishing_of_catch, time=time, at_end=at_end, ages=ages))


@pytest.mark.parametrize(("solves_f", "rounds"), [(False, None), (True, None), (True, 3)])
def test_the_other_forms_of_the_age_projection(solves_f, rounds):
    case = partial(age_projection, solves_f=solves_f, has_options=True, rounds=rounds)
    for seed in range(2):
        for build in BUILDS:
            compare(build, "AgeProjection", seed, case=case)


@pytest.mark.parametrize("rounds", [None, 3])
def test_five_fleets_that_fish_in_one_step(rounds):
    case = partial(age_projection, solves_f=True, rounds=rounds, is_crowded=True)
    for build in BUILDS:
        compare(build, "AgeProjection", 1, case=case)


@pytest.mark.parametrize("is_crowded", [False, True])
def test_pulses_on_a_stock_with_many_ages(is_crowded):
    case = partial(age_projection, is_crowded=is_crowded, more_ages=17)
    for seed in range(3):
        for build in BUILDS:
            compare(build, "AgeProjection", seed, case=case)


@pytest.mark.parametrize("columns", [33, 68])
def test_sums_over_rows_too_long_for_the_registers(columns):
    case = partial(triple_dots, columns=columns)
    for seed in range(3):
        for build in BUILDS:
            compare(build, "TripleDots", seed, case=case)


@pytest.mark.parametrize("build", BUILDS, ids=lambda build: build.__name__.rpartition(".")[2])
def test_the_tails_of_a_normal_keep_their_digits(build):
    z = np.linspace(-19.9, 19.9, 399)[None]
    given = {"mean": z, "sd": np.full(z.shape, 1 - 1e-9), "cv": np.zeros(1), "out": np.zeros((2, z.size))}
    ports = {name: Binding(x, 0 * x, True) for name, x in given.items()}
    build.ClassProbabilities(**ports, mean_rows=[0], edges=np.zeros(1)).run_forward()
    np.testing.assert_array_less(
        abs(given["out"] / ndtr(np.vstack([-z, z])) - 1), 2e-15 + 6e-16 * np.vstack([z, z]) ** 2
    )


@pytest.mark.parametrize(("gains", "fill"), [((0, 0), 1), ((0, 1), 1), ((0, 2), 0.7), ((-9, 9), 0.5), ((-9, 9), 0.01)])
def test_growth_in_bands_of_every_width_and_in_stray_moves(gains, fill):
    case = partial(length_projection, gains=gains, fill=fill)
    for seed in range(3):
        for build in BUILDS:
            compare(build, "LengthProjection", seed, case=case)


def test_a_length_projection_recovers_from_inputs_that_were_not_numbers():
    for seed in SEEDS:
        inputs, constants, outputs, seeds, gradients = expectation(CASES["LengthProjection"], seed)
        reads = {name: Binding(np.nan * x, np.zeros(x.shape), True) for name, x in inputs.items()}
        writes = {name: Binding(np.zeros(x.shape), np.nan * x, True) for name, x in outputs.items()}
        stage = BUILDS[-1].LengthProjection(**reads, **writes, **constants)
        stage.run_forward()
        stage.run_reverse()
        for name, binding in reads.items():
            binding.value[...], binding.adjoint[...] = inputs[name], 0
        stage.run_forward()
        for name, binding in writes.items():
            binding.adjoint[...] = seeds[name]
        stage.run_reverse()
        for name, binding in reads.items():
            assert_close(binding.adjoint, gradients[name, 0], TOLERANCE, floor=1.0)


@pytest.mark.parametrize("build", BUILDS, ids=lambda build: build.__name__.rpartition(".")[2])
def test_survival_keeps_its_digits_on_both_sides_of_its_polynomial(build):
    total = np.r_[np.geomspace(1e-12, 1, 40), np.linspace(1, 2.2, 61), np.geomspace(2.2, 600, 19)].reshape(-1, 6)
    for own in (total, total[:10]):
        ports = {name: Binding(own.copy(), 0 * own, True) for name in ("total", "alive", "mean")}
        build.Survival(**ports).run_forward()
        np.testing.assert_allclose(ports["alive"].value, np.exp(-own), rtol=1e-14)
        np.testing.assert_allclose(ports["mean"].value, -np.expm1(-own) / own, rtol=2e-15)


@pytest.mark.parametrize("name", CASES)
def test_a_planted_adjoint_error_is_caught(name):
    with pytest.raises(AssertionError):
        compare(BUILDS[-1], name, 0, adjoint_error=1e-8)


@pytest.mark.parametrize("name", CASES)
def test_an_input_that_is_held_may_change_and_leaves_the_other_adjoints_whole(name):
    for seed in range(2):
        inputs, constants, outputs, seeds, gradients = expectation(CASES[name], seed)
        flat = flatten(inputs)
        for held in flat:
            reads = {key: Binding(x.copy(), np.zeros(x.shape), True, is_held=key == held) for key, x in flat.items()}
            writes = {key: Binding(np.zeros(x.shape), seeds[key].copy(), True) for key, x in outputs.items()}
            reads[held].value[...] *= 0.9
            stage = getattr(BUILDS[-1], name)(**unflatten(reads, inputs), **writes, **constants)
            stage.run_forward()
            reads[held].value[...] = flat[held]
            stage.run_forward()
            for key, binding in writes.items():
                assert_close(binding.value, outputs[key], TOLERANCE)
            stage.run_reverse()
            for key in flat.keys() - {held}:
                assert_close(reads[key].adjoint, gradients[key], TOLERANCE, floor=1.0)


def test_every_kernel_has_a_case_and_a_stub():
    from importlib.resources import files

    found = {
        name for name, kind in vars(BUILDS[0]).items() if isinstance(kind, type) and issubclass(kind, BUILDS[0].Stage)
    }
    assert found - ENGINE_PARTS == set(CASES)
    stubs = (files("popdyn._kernels") / "__init__.pyi").read_text()
    assert [name for name in found if f"class {name}" not in stubs] == []


@pytest.mark.parametrize("name", CASES)
def test_an_adjoint_of_the_wrong_size_is_refused(name):
    inputs, constants, outputs, _, _ = expectation(CASES[name], 0)
    arrays = flatten(inputs) | outputs
    for wrong in arrays:
        bindings = {key: Binding(x.copy(), np.zeros(x.shape), True) for key, x in arrays.items()}
        bindings[wrong] = bindings[wrong]._replace(adjoint=np.zeros(np.add(arrays[wrong].shape, 1)))
        with pytest.raises(ValueError, match="a kernel needs"):
            getattr(_kernels, name)(
                **unflatten(bindings, inputs), **{key: bindings[key] for key in outputs}, **constants
            )
