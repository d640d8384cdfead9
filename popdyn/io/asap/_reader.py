"""read_asap: an ASAP3 input file, as a CatchAtAge model."""

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._part import Arguments
from popdyn.io._f_ages import FAges, is_from_file
from popdyn.io._text import refusals_about
from popdyn.io.asap._fields import AsapFile
from popdyn.io.asap._file import parse_asap
from popdyn.io.asap._fleets import FleetReader
from popdyn.io.asap._indices import IndexReader
from popdyn.io.asap._parameters import Curve, selectivity_curve
from popdyn.io.asap._reading import Reading
from popdyn.io.asap._stock import reported_f, stock_of, stock_penalties
from popdyn.models.catch_at_age._catch_at_age import CatchAtAge
from popdyn.observations import penalties
from popdyn.storage._paths import PathLike, as_path


def read_asap(path: PathLike, *, encoding: str | None = None, f_ages: FAges = None) -> CatchAtAge:
    """The model that an ASAP3 .dat file describes, ready to fit, in the file's units. Its ages count from 1.

    It does as ASAP does, with an InputWarning where that is odd or where it does otherwise. Projections and MCMC are
    not read.

    Args:
        encoding: The code page, if names are in neither Unicode nor Windows-1252.
        f_ages: "file" takes the ages and weighting of mean F from the file, so that F is on the scale that ASAP
            reports. Or give ages, for their plain mean. With either, total biomass takes the weights of
            1 January. Without, it takes those of SSB, and advice goes by the most heavily fished age.
    """
    from_file = is_from_file(f_ages, "read_asap")
    reading = Reading(parse_asap(path, encoding=encoding))
    with refusals_about(str(as_path(path))):
        model = _model(reading, as_path(path).name, reported_f(reading) if from_file else {"f_ages": f_ages})
    for oddity in dict.fromkeys(reading.oddities):
        _checks.warn(f"{as_path(path)}: {oddity}")
    return model


def _model(reading: Reading, name: str, mean_f: Arguments) -> CatchAtAge:
    file, names = reading.file, _names(reading.file)
    if file.ignore_guesses:
        reading.oddities.append(
            "the flag to ignore the initial guesses is set. As in ASAP, even fixed parameters then take the middle of "
            "their bounds, such as 0.5 for a selectivity at age and 0.6 for steepness"
        )
    blocks = [
        selectivity_curve(reading, option, rows, f"selectivity block {number}")
        for number, (option, rows) in enumerate(zip(file.block_options, file.block_selectivity, strict=True), start=1)
    ]
    fleets = [FleetReader(reading, i, names[i], blocks) for i in range(file.n_fleets)]
    used = np.flatnonzero(file.use_index == 1).tolist()
    indices = [IndexReader(reading, i, names[file.n_fleets + i], fleets) for i in used]
    stock = stock_of(reading, name, mean_f)
    parts: list[FleetReader | IndexReader] = [*fleets, *indices]
    data = [source for part in parts for source in part.data()] + stock_penalties(reading)
    _add_penalties_on_idle_blocks(reading, blocks, fleets, indices)
    _note_a_last_year_without_catch(reading, indices)
    if reading.constant:
        data.append(penalties.Constant(reading.constant, name="ASAP constants"))
    model = CatchAtAge(
        stock,
        fleets=[each.fleet for each in fleets],
        data=data,
        fishing="continuous",
        reference_year=reading.years[-1],
        read_from="asap",
        note=f"Data and assumptions as in the ASAP file {name}.",
    )
    fixed = {cell: rate for each in fleets for cell, rate in each.fixed_rates().items()}
    return model.fix(fixed) if fixed else model


def _note_a_last_year_without_catch(reading: Reading, indices: list[IndexReader]) -> None:
    """ASAP has no interim year, so one may have been written as a year of no catch."""
    last, file = reading.years[-1], reading.file
    is_caught = (file.catch[:, -1, -1] > 0).any() or (file.discards[:, -1, -1] > 0).any()
    if not is_caught and any(last in index.years for index in indices):
        reading.oddities.append(
            f"{last} has a survey but no catch. If its catch is only not yet known, make it the interim year: take "
            f"model.peel(1), and add the surveys of {last} with extend"
        )


def _names(file: AsapFile) -> list[str]:
    """Of the fleets, and then of the indices."""
    names = [*file.fleet_names, *file.index_names]
    if names and len(set(names)) == len(names) and all(name.strip() for name in names):
        return names
    return [f"fleet {i + 1}" for i in range(file.n_fleets)] + [f"index {i + 1}" for i in range(file.n_indices)]


def _add_penalties_on_idle_blocks(
    reading: Reading, blocks: list[Curve], fleets: list[FleetReader], indices: list[IndexReader]
) -> None:
    """The model leaves out a block that nothing is caught with. ASAP keeps its penalties, which reach their least."""
    is_used = np.array([each.is_fished for each in fleets])
    for index in (index for index in indices if index.link > 0):
        is_used[index.link - 1] |= np.isin(reading.years, index.years)
    used = reading.file.selectivity_blocks[is_used]
    reading.constant += sum(curve.least_penalty for number, curve in enumerate(blocks, start=1) if number not in used)
