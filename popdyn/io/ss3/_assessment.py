"""All the files of one model."""

from pathlib import Path
from typing import NamedTuple

from popdyn._layout._checks import InputError, warn
from popdyn.io.ss3 import _folder, _par
from popdyn.io.ss3._control import Control, read_control
from popdyn.io.ss3._data import Data, read_data
from popdyn.io.ss3._starter import Starter, read_forecast_years, read_starter
from popdyn.io.ss3._stream import Lacks, Stream
from popdyn.io.ss3._unsupported import list_unsupported
from popdyn.io.ss3._weights import WeightFile


class Assessment(NamedTuple):
    folder: Path
    starter: Starter
    data: Data
    control: Control
    weight_file: WeightFile | None
    release: int | None  # 21 for version 3.30.21. It is looked for only where it matters


def read_files(given: Path, *, from_par: bool, encoding: str | None) -> Assessment:
    path = _folder.starter_of(given)
    folder = path.parent
    lacks = Lacks(folder)

    def stream(name: str, purpose: str) -> Stream:
        return Stream(_folder.required(folder, name, purpose), lacks, encoding)

    starter = read_starter(Stream(path, lacks, encoding))
    with lacks.before_errors():
        data = read_data(stream(starter.data_file, f"which {path.name} names as the data file"))
        forecast_years = read_forecast_years(stream("forecast.ss", "which gives the years of the last deviations"))
        control = read_control(
            stream(starter.control_file, f"which {path.name} names as the control file"), data, forecast_years
        )
        list_unsupported(data, control, lacks)
    weights = (
        WeightFile(stream("wtatage.ss", "which the control file asks for"), data) if control.has_weight_file else None
    )
    if from_par:
        if (par := _folder.par_file(folder)) is None:
            raise InputError(f"{folder}: there is no {' or '.join(_folder.PAR_FILES)}, which start='par' needs")
        _par.start_at(control, _par.read_par(par, encoding), par)
    elif starter.starts_from_par and (par := _folder.par_file(folder)):
        _par.warn_of_other_fixed_values(control, par, starter.last_phase, encoding)
    release = None
    if control.biology.plus_group == 0:
        release = _folder.release_of(folder, ["ss_summary.sso", starter.control_file, starter.data_file, path.name])
        if release is None and weights is None:
            warn(
                f"{folder}: no file gives the version, on which plus-group code 0 depends. It is read as a mean over "
                "older ages, as up to 3.30.24; for the plain length at the last age, start starter.ss with #V3.30.25"
            )
    if starter.length_tolerance:
        warn(f"{path}: the age-length tolerance {starter.length_tolerance:g} is ignored, as in recent versions of SS3")
    if starter.last_phase < 1:
        warn(f"{path}: the last phase is {starter.last_phase}, so nothing is estimated")
    return Assessment(folder, starter, data, control, weights, release)
