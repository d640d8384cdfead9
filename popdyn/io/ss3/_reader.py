"""read_ss3: the CatchAtAge model that a Stock Synthesis folder describes."""

from typing import Literal

from popdyn._layout import _checks
from popdyn.io._text import refusals_about
from popdyn.io.ss3._assessment import Assessment, read_files, scales_last_level
from popdyn.io.ss3._components import FIXED_PRIORS, FORECAST_CORRECTION, IDLE_DISCARDS, IDLE_SOFT_BOUNDS
from popdyn.io.ss3._control import HYBRID
from popdyn.io.ss3._control_biology import LINEAR_PLUS_GROUP
from popdyn.io.ss3._fleets import FleetReader
from popdyn.io.ss3._parameters import Parameters
from popdyn.io.ss3._recruitment import forecast_constant
from popdyn.io.ss3._selectivity import Selectivities
from popdyn.io.ss3._stock import stock_of
from popdyn.io.ss3._timing import Timing
from popdyn.models._renamed import layout_of
from popdyn.models.catch_at_age._catch_at_age import CatchAtAge
from popdyn.observations import penalties
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.population.ss3 import Conventions
from popdyn.storage._paths import PathLike, as_path


def read_ss3(
    folder: PathLike, start: Literal["control", "par"] = "control", *, encoding: str | None = None
) -> CatchAtAge:
    """Read a model of Stock Synthesis 3.30, with one area and one season, as a model whose objective is SS3's total.

    Whatever would change the fit, and popdyn does not have, is refused by name in one error.

    Args:
        folder: It holds starter.ss, forecast.ss and the files that they lead to, named in any letter case.
        start: "control" takes all values from the control file. "par" takes them, fixed ones included, from ss3.par
            or ss.par. The starter's own flag for this is not followed.
        encoding: The code page, if names are in neither Unicode nor Windows-1252.
    """
    from_par = _checks.choice(start, "read_ss3, start", ["control", "par"]) == "par"
    files = read_files(as_path(folder), from_par=from_par, encoding=encoding)
    with refusals_about(str(files.folder)):
        return _model(files)


def _model(files: Assessment) -> CatchAtAge:
    data, name = files.data, files.folder.resolve().name.strip() or "stock"
    parameters, timing = Parameters(files), Timing(data)
    curves = Selectivities(files, parameters)
    readers = [FleetReader(files, number, parameters, curves, timing) for number in data.fleets]
    sources = [source for reader in readers for source in reader.sources]
    needs_lengths = any(isinstance(source, LengthComposition | AgeLengthKey) for source in sources) or any(
        data.fitted(data.mean_sizes + data.sizes_at_age, number) or curves.forms[number, "length"]
        for number in data.fleets
    )
    model = CatchAtAge(
        stock_of(files, parameters, name, needs_lengths=needs_lengths),
        fleets=[reader.fleet for reader in readers if reader.fleet is not None],
        data=sources,
        years=data.years,
        fishing="continuous" if files.control.f_method == HYBRID else "mid-year",
        exploitation="solved",
        conventions=_conventions(files),
        note=f"Data and assumptions as in the Stock Synthesis files of {name}.",
    )
    priors, soft_bounds = parameters.idle_terms(set(layout_of(model).parameters.uses))
    constants = {FIXED_PRIORS: priors, IDLE_SOFT_BOUNDS: soft_bounds, FORECAST_CORRECTION: forecast_constant(files)}
    constants[IDLE_DISCARDS] = sum(reader.idle_discards for reader in readers)
    if terms := [penalties.Constant(value, name=label) for label, value in constants.items() if value]:
        model = model.replace(data=[*sources, *terms])
    return model.fix(parameters.held) if parameters.held else model


def _conventions(files: Assessment) -> Conventions:
    return Conventions(
        padded_spawners=True,
        catch_term=True,
        unfished_first_recruits=not files.control.recruitment.is_first_on_curve,
        spawning_newborns=True,
        spread_pulses=True,
        hybrid_rounds=files.control.hybrid_rounds,
        linear_plus_group=files.control.biology.plus_group == LINEAR_PLUS_GROUP,
        forward_cessation=True,
        padded_predictions=True,
        soft_bounds=files.starter.has_soft_bounds,
        scaled_last_level=scales_last_level(files),
        bias_in_q_alone=True,
        von_bertalanffy_plus_group=files.control.biology.growth != 1,  # 1 is that curve throughout
        wide_ranges=True,
    )
