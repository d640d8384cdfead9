"""All the files of one model."""

from pathlib import Path
from typing import NamedTuple

from popdyn._layout._checks import InputError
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
        list_unsupported(starter, data, control, lacks)
    weights = (
        WeightFile(stream("wtatage.ss", "which the control file asks for"), data) if control.has_weight_file else None
    )
    if from_par:
        if (par := _folder.par_file(folder)) is None:
            raise InputError(f"{folder}: there is no {' or '.join(_folder.PAR_FILES)}, which start='par' needs")
        _par.start_at(control, _par.read_par(par, encoding), par)
    release = None
    if control.biology.plus_group == 0:
        release = _folder.release_of(folder, ["ss_summary.sso", starter.control_file, starter.data_file, path.name])
    return Assessment(folder, starter, data, control, weights, release)
