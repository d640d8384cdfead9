from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array = NDArray[np.float64]
_Result = TypeVar("_Result")

class _Port(Protocol):
    @property
    def value(self) -> _Array: ...
    @property
    def adjoint(self) -> _Array: ...
    @property
    def active(self) -> bool: ...
    @property
    def is_read(self) -> bool: ...
    @property
    def is_held(self) -> bool: ...

INSTRUCTION_SET: str

def available_instruction_sets() -> list[str]: ...
def lanes() -> int: ...
def block_size() -> int: ...
def bounds_checked() -> bool: ...

class Stage:
    PADDED_ROWS: bool
    def run_forward(self) -> None: ...
    def run_reverse(self) -> None: ...

class Clear(Stage):
    def __init__(self, adjoints: _Array) -> None: ...

class Descent(Stage):
    def __init__(self, program: Program, point: _Array, **options: Any) -> None: ...
    def run(self) -> tuple[_Array, int, bool]: ...

class Probes(Stage):
    def __init__(self, program: Program, point: _Array, **options: Any) -> None: ...
    def run(self, most: int, tolerance: float, too_large: float) -> tuple[_Array, _Array] | None: ...

class Program(Stage):
    def __init__(
        self,
        stages: Sequence[Stage],
        *,
        point: _Port,
        target: _Port,
        adjoints: _Array,
        passes: Sequence[tuple[Stage, bool]] = (),
        held: ArrayLike = (),
    ) -> None: ...
    def value(self, x: _Array) -> float: ...
    def value_and_gradient(self, x: _Array) -> tuple[float, _Array]: ...
    def differences(self, points: _Array, chosen: ArrayLike, steps: _Array) -> tuple[_Array, _Array, _Array]: ...
    def slopes(self, x: _Array, chosen: ArrayLike, ahead: _Array, behind: _Array | None) -> _Array: ...
    def jacobian(self, x: _Array, cells: ArrayLike) -> _Array: ...

class Evaluator:
    def __call__(self, x: ArrayLike) -> tuple[float, _Array]: ...
    def value(self, x: ArrayLike) -> float: ...
    def _call(self, function: Callable[..., _Result], *arguments: Any) -> _Result: ...

def grouped_slopes(program: Program, x: _Array, chosen: ArrayLike, groups: ArrayLike, ahead: _Array) -> _Array: ...
def one_sided_steps(curvatures: _Array, sizes: _Array, step: float) -> _Array: ...
def nudged(point: _Array, steps: _Array, lower: _Array, upper: _Array) -> _Array: ...
def snapped(point: _Array, sizes: _Array, lower: _Array, upper: _Array, margin: float) -> _Array: ...
def scaled_part(hessian: _Array, chosen: ArrayLike, least: _Array) -> tuple[_Array, _Array]: ...
def symmetrised(rows: _Array, chosen: ArrayLike, ranks: ArrayLike) -> _Array: ...

class PythonCall(Stage):
    def __init__(self, *, inputs: Sequence[_Port], out: _Port, calls: Any) -> None: ...

class Transform(Stage):
    def __init__(
        self, *, point: _Port, natural: _Port, cells: ArrayLike, kinds: ArrayLike, lower: _Array, width: _Array
    ) -> None: ...

class Affine(Stage):
    def __init__(
        self,
        *,
        inputs: Sequence[_Port],
        out: _Port,
        offset: _Array,
        entries: Sequence[tuple[ArrayLike, ArrayLike, _Array]],
    ) -> None: ...

class Elementwise(Stage):
    def __init__(self, *, x: _Port, out: _Port) -> None: ...

class Exp(Elementwise): ...

class Log(Elementwise):
    def __init__(self, *, x: _Port, out: _Port, floor: _Array | None = None) -> None: ...

class Logit(Elementwise): ...
class Reciprocal(Elementwise): ...

class Survival(Stage):
    def __init__(self, *, total: _Port, alive: _Port, mean: _Port) -> None: ...

class MeanSurvival(Elementwise): ...

class ScaledToMaximum(Stage):
    def __init__(self, *, table: _Port, out: _Port) -> None: ...

class RunningSum(Elementwise): ...

class RowMaxima(Stage):
    def __init__(self, *, table: _Port, out: _Port) -> None: ...

class SquaredExcess(Stage):
    def __init__(self, *, x: _Port, out: _Port, limit: float) -> None: ...

class AddFishing(Stage):
    def __init__(
        self,
        *,
        mortality: _Port,
        selectivities: Sequence[_Port],
        rates: Sequence[_Port],
        out: _Port,
        rows: Sequence[ArrayLike],
        out_rows: Sequence[ArrayLike],
    ) -> None: ...

class NumbersOfCatch(Stage):
    def __init__(self, *, fishing: _Port, mortality: _Port, out: _Port, catch: _Array, time: float) -> None: ...

class FishingOfCatch(Stage):
    def __init__(
        self, *, numbers: _Port, mortality: _Port, ratios: _Port, out: _Port, catch: _Array, time: float, at_end: bool
    ) -> None: ...

class AddInQuadrature(Stage):
    def __init__(self, *, extra: _Port, out: _Port, base: _Array) -> None: ...

class RowSums(Stage):
    def __init__(self, *, table: _Port, out: _Port, weights: _Array) -> None: ...

class BackCalculation(Stage):
    def __init__(
        self, *, survivors: _Port, mortality: _Port, numbers: _Port, abundance: _Port, catch: _Array
    ) -> None: ...

class ForwardProjection(Stage):
    def __init__(self, *, recruits: _Port, mortality: _Port, numbers: _Port, catch: _Array) -> None: ...

class UnmetCatch(Stage):
    def __init__(self, *, present: _Port, out: _Port, catch: _Array, smooth: bool, margin: float) -> None: ...

class LengthProjection(Stage):
    def __init__(
        self,
        *,
        recruits: _Port,
        survival: _Port,
        at_length: _Port,
        readings: _Port,
        catch: _Array,
        cells: Any,
        reading_steps: ArrayLike,
        reading_catch: _Array,
        reading_is_catch: ArrayLike,
        smooth: bool,
        margin: float,
        probabilities: _Port | None = None,
        first_older: _Port | None = None,
        older_survival: _Port | None = None,
    ) -> None: ...

class GrowthTransitions(Stage):
    def __init__(
        self,
        *,
        moments: _Port,
        out: _Port,
        edges: _Array,
        row_step: ArrayLike,
        row_source: ArrayLike,
        first_target: ArrayLike,
        last_target: ArrayLike,
        least: float,
    ) -> None: ...

class LogisticCurve(Stage):
    def __init__(self, *, midpoint: _Port, width: _Port, out: _Port, x: _Array) -> None: ...

class DomeCurve(Stage):
    def __init__(self, *, peak: _Port, left: _Port, right: _Port, out: _Port, x: _Array) -> None: ...

class DoubleNormalCurve(Stage):
    def __init__(
        self,
        *,
        shapes: _Port,
        out: _Port,
        x: _Array,
        step: float,
        first: int,
        has_first: bool,
        has_last: bool,
        scales_last: bool,
    ) -> None: ...

class Clipped(Stage):
    def __init__(self, *, x: _Port, out: _Port, lower: float, upper: float) -> None: ...

class Rowwise(Stage): ...

class Interleaved(Stage):
    def __init__(self, *, stages: Sequence[Stage], order: ArrayLike, rows: ArrayLike) -> None: ...

class Solve(Stage):
    def __init__(
        self,
        *,
        inputs: Sequence[_Port],
        out: _Port,
        program: Program,
        first: float,
        last: float,
        steps: int,
        maximise: bool,
    ) -> None: ...

class Product(Stage):
    def __init__(self, *, a: _Port, b: _Port, out: _Port) -> None: ...

class RowProducts(Stage):
    def __init__(self, *, a: _Port, b: _Port, out: _Port, a_rows: ArrayLike, b_rows: ArrayLike) -> None: ...

class TripleDots(Stage):
    def __init__(
        self,
        *,
        a: _Port,
        b: _Port,
        c: _Port,
        out: _Port,
        a_rows: ArrayLike,
        b_rows: ArrayLike,
        c_rows: ArrayLike,
        first_cell: ArrayLike,
    ) -> None: ...

class TableProduct(Stage):
    def __init__(
        self,
        *,
        a: _Port,
        b: _Port,
        table: _Port,
        out: _Port,
        a_rows: ArrayLike,
        b_rows: ArrayLike,
        blocks: ArrayLike,
        is_transposed: bool,
    ) -> None: ...

class SampledCells(Stage):
    def __init__(
        self,
        *,
        a: Sequence[_Port],
        b: Sequence[_Port],
        out: _Port,
        a_rows: Sequence[ArrayLike],
        b_rows: Sequence[ArrayLike],
        weights: Sequence[_Array],
        kinds: ArrayLike,
        added: float,
    ) -> None: ...

class SilerCurve(Stage):
    def __init__(self, *, coefficients: _Port, out: _Port, ages: _Array) -> None: ...

class PerRecruit(Stage):
    def __init__(self, *, survival: _Port, out: _Port) -> None: ...

class RecruitResponse(Stage):
    def __init__(self, *, x: _Port, shape: _Port, out: _Port, form: int) -> None: ...

class ReversedLogisticSlope(Stage):
    def __init__(self, *, resilience: _Port, msyl: _Port, out: _Port) -> None: ...

class MeanLength(Rowwise):
    def __init__(
        self,
        *,
        l_inf: _Port,
        t0: _Port,
        rates: _Port,
        strength: _Port,
        density: _Port,
        out: _Port,
        first_age: float,
        lag: int,
    ) -> None: ...

class MeanMass(Rowwise):
    def __init__(self, *, length: _Port, coefficients: _Port, out: _Port) -> None: ...

class ClassProbabilities(Rowwise):
    def __init__(
        self, *, mean: _Port, sd: _Port, cv: _Port, out: _Port, mean_rows: ArrayLike, edges: _Array
    ) -> None: ...

class SelectedByLength(Rowwise):
    def __init__(
        self, *, selectivity: _Port, probabilities: _Port, availability: _Port, out: _Port, blocks: ArrayLike
    ) -> None: ...

class PulseHarvest(Stage): ...
class ContinuousHarvest(Stage): ...
class BaranovHarvest(ContinuousHarvest): ...
class HybridHarvest(ContinuousHarvest): ...
class FishedCells(Stage): ...

class AgeProjection(Rowwise):
    def __init__(
        self,
        *,
        initial: _Port,
        survival: _Port,
        relief: _Port,
        exponent: _Port,
        maturity: _Port,
        spawning_weight: _Port,
        density_weights: Sequence[_Port],
        multiplier: _Port,
        spawner_scale: _Port,
        density_scale: _Port,
        earlier: _Port,
        shape: _Port,
        selectivities: Sequence[_Port],
        weights: Sequence[_Port],
        wanted: _Port,
        numbers: _Port,
        spawners: _Port,
        density: _Port,
        recruits: _Port,
        rates: _Port,
        caught: _Port,
        exposed: _Port,
        takes: ArrayLike,
        solved: bool,
        seasons: int,
        lag: int,
        form: int,
        by_spawners: bool,
        shares: _Port | None = None,
        share_rows: ArrayLike | None = None,
        places: ArrayLike | None = None,
        female_share: _Port | None = None,
        added_spawners: _Port | None = None,
        total_mortality: _Port | None = None,
        highest: _Array | None = None,
        rounds: int | None = None,
    ) -> None: ...

class WeightedLogs(Stage):
    def __init__(self, *, x: _Port, out: _Port, weights: _Array, offset: float) -> None: ...

class DirichletMultinomial(Stage):
    def __init__(
        self, *, x: _Port, theta: _Port, out: _Port, counts: _Array, first_cell: ArrayLike, saturates: bool
    ) -> None: ...

class ClosedFormLogQ(Stage):
    def __init__(
        self, *, log_abundance: _Port, sd: _Port, error: _Port, log_q: _Port, log_observed: _Array, series: ArrayLike
    ) -> None: ...

class SelectedNumbers(Stage):
    def __init__(self, *, numbers: _Port, selectivity: _Port, out: _Port, years: ArrayLike, first: int) -> None: ...

class Proportions(Stage):
    def __init__(self, *, table: _Port, out: _Port) -> None: ...

class Multinomial(Stage):
    def __init__(
        self,
        *,
        numbers: _Port,
        selectivity: _Port,
        out: _Port,
        counts: _Array,
        years: ArrayLike,
        first: int,
        offset: float,
    ) -> None: ...

class NormalScore(Stage):
    def __init__(self, *, x: _Port, mean: _Port, sd: _Port, out: _Port, normalised: bool) -> None: ...

class BetaShapes(Stage):
    def __init__(self, *, mean: _Port, spread: _Port, shapes: _Port, spread_is_cv: bool) -> None: ...

class BetaScore(Stage):
    def __init__(self, *, x: _Port, shapes: _Port, out: _Port) -> None: ...

class BandedLaplace(Stage):
    @property
    def evaluations(self) -> int: ...
    @property
    def factorisations(self) -> int: ...
    def covariance_band(self) -> _Array: ...
    def last_step(self) -> _Array: ...
    def newton_step(self) -> _Array: ...

class StateSpaceLaplace(BandedLaplace):
    def __init__(
        self, *, tables: _Port, errors: _Port, states: _Port, scores: _Port, start: _Array, densities: Sequence[Any]
    ) -> None: ...

class StatePrediction(Stage):
    def __init__(self, *, tables: _Port, states: _Port, out: _Port, entries: ArrayLike, prediction: Any) -> None: ...

class Whitening(Stage):
    def __init__(self, *, covariance: _Port, inverse: _Port, log_scales: _Port) -> None: ...
