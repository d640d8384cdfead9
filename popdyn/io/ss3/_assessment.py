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

_FIRST_CHECKED = 13


class Assessment(NamedTuple):
    folder: Path
    starter: Starter
    data: Data
    control: Control
    weight_file: WeightFile | None
    release: int | None  # 21 for version 3.30.21


def read_files(given: Path, *, from_par: bool, encoding: str | None) -> Assessment:
    path = _folder.starter_of(given)
    folder = path.parent
    lacks = Lacks(folder)

    def stream(name: str, purpose: str) -> Stream:
        return Stream(_folder.required(folder, name, purpose), lacks, encoding)

    starter = read_starter(Stream(path, lacks, encoding))
    release = _folder.release_of(folder, ["ss_summary.sso", starter.control_file, starter.data_file, path.name])
    with lacks.before_errors():
        data = read_data(stream(starter.data_file, f"which {path.name} names as the data file"))
        forecast_years = read_forecast_years(stream("forecast.ss", "which gives the years of the last deviations"))
        control = read_control(
            stream(starter.control_file, f"which {path.name} names as the control file"), data, forecast_years
        )
        list_unsupported(data, control, lacks)
        if len(set(_scalings(data, control, release).values())) > 1:
            lacks.add("selectivity patterns 2 and 24 together, each with a height for one sex", starter.control_file)
    weights = (
        WeightFile(stream("wtatage.ss", "which the control file asks for"), data) if control.has_weight_file else None
    )
    if from_par:
        if (par := _folder.par_file(folder)) is None:
            raise InputError(f"{folder}: there is no {' or '.join(_folder.PAR_FILES)}, which start='par' needs")
        _par.start_at(control, _par.read_par(par, encoding), par)
    elif starter.starts_from_par and (par := _folder.par_file(folder)):
        _par.warn_of_other_fixed_values(control, par, starter.last_phase, encoding)
    files = Assessment(folder, starter, data, control, weights, release)
    _warn_of_versions(files)
    if starter.length_tolerance:
        warn(f"{path}: the age-length tolerance {starter.length_tolerance:g} is ignored, as in recent versions of SS3")
    if starter.last_phase < 1:
        warn(f"{path}: the last phase is {starter.last_phase}, so nothing is estimated")
    return files


def _scalings(data: Data, control: Control, release: int | None) -> dict[str, bool]:
    """By its place, for each double normal to which it matters: whether one sex's height also multiplies its last
    level. Patterns 2 and 24 differ only in that, and exchanged their meanings in version 3.30.19.
    """
    return {
        curve.place: (curve.pattern == 24) == (release is None or release >= 19)
        for curve in control.curves.values()
        if data.sexes == 2 and curve.pattern in (2, 24) and curve.sex_option in (3, 4) and curve.lines[5].value > -999
        if (height := curve.offsets[-1]).value != 1 or height.phase > 0 or height.changes
    }


def scales_last_level(files: Assessment) -> bool:
    return all(_scalings(files.data, files.control, files.release).values())


def _warn_of_versions(files: Assessment) -> None:
    unknown = f"{files.folder}: no file gives the version, on which"
    if files.release is None and files.control.biology.plus_group == 0 and files.weight_file is None:
        warn(
            f"{unknown} plus-group code 0 depends. It is read as a mean over older ages, as up to 3.30.24; for the "
            "plain length at the last age, start starter.ss with #V3.30.25"
        )
    if files.release is None and (places := _scalings(files.data, files.control, None)):
        warn(
            f"{unknown} the double normal at {next(iter(places))} depends. It is read as from 3.30.19 on; for an "
            "earlier version, start starter.ss with that, as in #V3.30.18"
        )
    if files.release is not None and 0 < files.release < _FIRST_CHECKED:
        warn(
            f"{files.folder}: the files are of version 3.30.{files.release:02}, but are read as from "
            f"3.30.{_FIRST_CHECKED} on. Earlier versions may give another objective"
        )
