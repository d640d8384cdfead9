"""StateDensity: a joint density of states that follow each other in time, and its sparse Laplace approximation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popdyn import _kernels
from popdyn._engine import Array, Graph, Integers, Slot, Step, Term
from popdyn.inference.laplace._prediction import LaidPrediction, Prediction, lay_out, with_no_gaps
from popdyn.inference.laplace._tables import Cells, Selection, Table, Tables, in_whole_blocks, split


class LaidDeviation(NamedTuple):
    prediction: LaidPrediction
    observed: int
    log_sd: int
    link: int | None
    is_linked: Array
    present: Array
    counted: Array


class LaidDensity(NamedTuple):
    entries: Integers
    deviations: Sequence[LaidDeviation]
    whitening: int
    log_scales: int
    counted: Array
    heavy_share: Array | None


class Errors(NamedTuple):
    """What `StateDensity.add` was given. The arrays have a row for each year and a column for each prediction."""

    predictions: Sequence[Prediction]
    observed: Array
    log_sd: Table
    heavy_share: Array
    link: Table | None
    is_linked: NDArray[np.bool_]


class Part(NamedTuple):
    """One of the kernel's densities. `cells` says which cell of `errors` is behind each row of each deviation."""

    name: str
    laid: LaidDensity
    errors: Errors
    cells: Selection
    stand_ins: Integers  # the state of each of those cells that is missing, or -1


class Integral(NamedTuple):
    """The marginal negative log-likelihood is the sum of the `scores` and the `volume`, which is infinite if no mode
    was found.
    """

    states: Slot
    scores: dict[str, Slot]
    volume: Slot


@dataclass(frozen=True, eq=False)
class IntegralStep(Step):
    """`places` has each state's place in the kernel's order, and `names` gives what a message calls each."""

    places: Integers = field(kw_only=True)
    names: Callable[[], Sequence[str]] | None = field(kw_only=True)


def whitening_of(graph: Graph, covariance: Slot) -> tuple[Slot, Slot]:
    """The inverse of its Cholesky factor, and the logs of that factor's diagonal."""
    shapes = {"inverse": covariance.shape, "log_scales": covariance.shape[:1]}
    out = graph.add_stage(_kernels.Whitening, {"covariance": covariance}, shapes)
    return out["inverse"], out["log_scales"]


class StateDensity:
    """States are known by their places in `start`, flattened, where the search for their mode begins.

    Time and memory grow with the square of the distance between states that share a row of a density, so `start` has a
    row for each year. They are linear in its length.
    """

    def __init__(self, graph: Graph, start: ArrayLike) -> None:
        self.graph, self.start = graph, np.array(start, dtype=float)
        self.tables, self.size = Tables(), self.start.size
        self.parts: list[Part] = []

    def add(
        self,
        name: str,
        predictions: Sequence[Prediction],
        observed: ArrayLike = 0.0,
        log_sd: Table = 0.0,
        *,
        correlation: Slot | None = None,
        heavy_share: ArrayLike = 0.0,
        link: Table | None = None,
        is_linked: ArrayLike = True,
    ) -> None:
        """Each row of `observed` is normal about the `predictions`, which are blocks of columns side by side.

        A `heavy_share` of each whitened error is Student's t with 3 degrees of freedom. Where it `is_linked`, the
        variance is ln(1 + exp(log_sd + link x prediction)). A missing cell, NaN, is integrated over: it is left out
        where that comes to the same, and otherwise gets a state of its own.
        """
        errors = _errors(predictions, observed, log_sd, heavy_share, link, is_linked)
        matters = ~np.isnan(errors.observed) | (errors.heavy_share > 0) | errors.is_linked
        if correlation is not None:
            self._add_rows(name, errors, np.flatnonzero(matters.any(axis=1)), *whitening_of(self.graph, correlation))
            return
        for prediction, first in _with_first_columns(predictions):
            rows, columns = np.nonzero(matters[:, first : first + prediction.shape[1]])
            own = Selection(prediction.shape, in_whole_blocks(rows)[None], in_whole_blocks(columns)[None])
            self._add_part(name, errors, [(prediction, first, own)], rows.size, np.ones((1, 1)), np.zeros(1))

    def add_whitened(
        self, name: str, predictions: Sequence[Prediction], whitening: Slot, log_sd: Slot, heavy_share: ArrayLike = 0.0
    ) -> None:
        """In each row, `whitening` times the predictions is standard, and the sum of `log_sd` is added to the score."""
        errors = _errors(predictions, 0.0, 0.0, 0.0, None, False)
        shares = np.broadcast_to(np.asarray(heavy_share, dtype=float), (len(errors.observed), log_sd.size))
        self._add_rows(name, errors._replace(heavy_share=shares), np.arange(len(shares)), whitening, log_sd)

    def integrate(self, errors: Slot | None = None, names: Callable[[], Sequence[str]] | None = None) -> Integral:
        """The states are their mode plus L^-T `errors`, where L L' is the Hessian; `errors` has `size` cells."""
        places, constants = self.kernel_constants()
        reads = {
            "tables": self.tables.laid_out(self.graph),
            "errors": self.graph.constant(np.zeros(self.size)) if errors is None else errors,
        }
        is_active, places = any(slot.active for slot in reads.values()), places[: self.start.size]
        out = {"states": Slot(np.zeros(self.size), is_active), "scores": Slot(np.zeros(len(self.parts) + 1), is_active)}
        self.graph.run_and_keep(IntegralStep("StateSpaceLaplace", reads, out, constants, places=places, names=names))
        owners = np.array([part.name for part in self.parts])
        scores = {
            name: self.graph.affine(1, [Term(out["scores"], 0, np.flatnonzero(owners == name))])
            for name in dict.fromkeys(owners.tolist())
        }
        states = self.graph.take(out["states"], places.reshape(self.start.shape))
        return Integral(states, scores, self.graph.take(out["scores"], len(self.parts)))

    def kernel_constants(self) -> tuple[Integers, dict[str, Any]]:
        """Also each state's place in the kernel's order. A stand-in comes just before the first state of its row."""
        order = np.arange(self.size, dtype=float)
        for part in self.parts:
            if (is_missing := part.stand_ins >= 0).any():
                first = np.where(part.laid.entries < 0, self.size, part.laid.entries).min(axis=0)
                order[part.stand_ins[is_missing]] = np.broadcast_to(first, is_missing.shape)[is_missing] - 0.5
        places = np.argsort(np.argsort(order, kind="stable"))
        start, moved = np.zeros(self.size), np.append(places, -1)
        start[places[: self.start.size]] = self.start.ravel()
        densities = [part.laid._replace(entries=with_no_gaps(moved[part.laid.entries])) for part in self.parts]
        return places, {"start": start, "densities": densities}

    def _add_rows(self, name: str, errors: Errors, rows: Integers, whitening: Table, log_scales: Table) -> None:
        blocks = []
        for prediction, first in _with_first_columns(errors.predictions):
            grid = np.broadcast_arrays(in_whole_blocks(rows), np.arange(prediction.shape[1])[:, None])
            blocks.append((prediction, first, Selection(prediction.shape, *grid)))
        self._add_part(name, errors, blocks, rows.size, whitening, log_scales)

    def _add_part(
        self,
        name: str,
        errors: Errors,
        blocks: Sequence[tuple[Prediction, int, Selection]],
        rows: int,
        whitening: Table,
        log_scales: Table,
    ) -> None:
        tables, (slot, matrix) = self.tables, split(whitening)
        cells = Selection(
            errors.observed.shape,
            np.vstack([own.rows for *_, own in blocks]),
            np.vstack([first + own.columns for _, first, own in blocks]),
        )
        is_real = np.arange(cells.rows.shape[1]) < rows
        deviations, entries, stand_ins = [], [], np.full(cells.rows.shape, -1)
        if rows:
            laid = [lay_out(prediction, own, tables) for prediction, _, own in blocks]
            deviations = self._deviations(errors, [each for own, _ in laid for each in own], cells, is_real)
            entries = [states.reshape(-1, is_real.size) for _, states in laid]
            is_missing = np.isnan(errors.observed[cells.rows, cells.columns]) & is_real
            stand_ins[is_missing] = self.size + np.arange(is_missing.sum())
            self.size += int(is_missing.sum())
        gapped = np.flatnonzero((stand_ins >= 0).any(axis=1))
        if gapped.size:
            deviations += self._stand_in_deviations(stand_ins[gapped])
        matrix = np.hstack([matrix, matrix[:, gapped]])[:, : len(deviations)]
        shares = errors.heavy_share[cells.rows[: len(matrix)], cells.columns[: len(matrix)]]
        density = LaidDensity(
            entries=np.vstack([*entries, stand_ins[gapped]]),
            deviations=deviations,
            whitening=tables.add_whole(matrix if slot is None else Cells(slot, matrix)),
            log_scales=tables.add_whole(log_scales),
            counted=np.tile(is_real.astype(float), (len(matrix), 1)),
            heavy_share=np.ascontiguousarray(shares) if shares.any() else None,
        )
        self.parts.append(Part(name, density, errors, cells, stand_ins))

    def _deviations(
        self, errors: Errors, predictions: Sequence[LaidPrediction], cells: Selection, is_real: NDArray[np.bool_]
    ) -> list[LaidDeviation]:
        is_missing, is_linked = np.isnan(errors.observed), cells.of(errors.is_linked)[:, 0]
        present = is_real & ~cells.of(is_missing)[:, 0]
        flags = np.array([is_linked, present, present | (is_linked & is_real)], dtype=float)
        observed = self.tables.add(np.where(is_missing, 0.0, errors.observed), cells)
        log_sd = self.tables.add(errors.log_sd, cells)
        link = self.tables.add(errors.link, cells) if errors.link is not None else []
        return [
            LaidDeviation(prediction, observed[i], log_sd[i], link[i] if is_linked[i].any() else None, *flags[:, i])
            for i, prediction in enumerate(predictions)
        ]

    def _stand_in_deviations(self, stand_ins: Integers) -> list[LaidDeviation]:
        """Each is a state itself, where it has one, and is whitened as the deviation that it stands in for."""
        zeros = np.zeros(stand_ins.shape[1])
        nothing, found = self.tables.add_whole(zeros), []
        for is_used in (stand_ins >= 0).astype(float):
            prediction = LaidPrediction(nothing, 1, self.tables.add_whole(is_used), ())
            found.append(LaidDeviation(prediction, nothing, nothing, None, zeros, is_used, is_used))
        return found


def _errors(
    predictions: Sequence[Prediction],
    observed: ArrayLike,
    log_sd: Table,
    heavy_share: ArrayLike,
    link: Table | None,
    is_linked: ArrayLike,
) -> Errors:
    shape = (predictions[0].shape[0], sum(prediction.shape[1] for prediction in predictions))
    values, shares = (np.broadcast_to(np.asarray(x, dtype=float), shape) for x in (observed, heavy_share))
    linked = np.broadcast_to(np.asarray(is_linked, dtype=bool) & (link is not None), shape)
    return Errors(predictions, values, log_sd, shares, link, linked)


def _with_first_columns(predictions: Sequence[Prediction]) -> list[tuple[Prediction, int]]:
    firsts = np.cumsum([0, *(prediction.shape[1] for prediction in predictions)]).tolist()
    return list(zip(predictions, firsts, strict=False))
