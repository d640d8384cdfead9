"""The par file, which holds the estimates of an earlier run."""

import math
import re
from pathlib import Path

import numpy as np

from popdyn._layout._checks import InputError, warn
from popdyn.io import _text
from popdyn.io.ss3._control import Control

_LABEL = re.compile(r"#\s*([A-Za-z_0-9]+)(\[\d+\])?:\s*")
_SAME = {"SR_parm": "SRparm", "recdev1": "recdev", "recdev2": "recdev"}


def read_par(path: Path, encoding: str | None) -> dict[str, list[float]]:
    """The values under each label, with those of `MGparm[1]`, `MGparm[2]` and so on together."""
    found: dict[str, list[float]] = {}
    values, count = None, 0
    for number, text in _text.read_lines(path, encoding):
        if label := _LABEL.fullmatch(text.strip()):
            values = found.setdefault(_SAME.get(label[1], label[1]), [])
        for word in text.partition("#")[0].split():
            if values is None or (value := _text.parse_number(word)) is None:
                raise _text.unexpected(
                    path, number, "a label such as '# MGparm[1]:'" if values is None else "a number", word
                )
            _text.within_limit(count := count + 1, "values", str(path))
            values.append(value)
    return found


def start_at(control: Control, stored: dict[str, list[float]], path: Path) -> None:
    """Puts the stored values in place of the control file's, fixed ones included."""

    def values(label: str, count: int) -> list[float]:
        if len(found := stored.get(label, [])) != count:
            raise InputError(
                f"{path}: it has {len(found)} values of {label}, but the control file needs {count}; "
                "so it is from a run of another model"
            )
        return found

    for label, lines in control.groups.items():
        for line, value in zip(lines, values(label, len(lines)), strict=True):
            line.value = value
    recruitment = control.recruitment
    periods = {"recdev_early": recruitment.early, "recdev": recruitment.main, "Fcast_recruitments": recruitment.late}
    for label, years in periods.items() if recruitment.kind else ():
        recruitment.starts.update(zip(years, values(label, len(years)), strict=True))
    varying = [line.changes for lines in control.groups.values() for line in lines if line.changes]
    deviations = np.array(values("parm_dev", sum(len(changes.years) for changes in varying)))
    for changes in varying:
        changes.deviations, deviations = np.split(deviations, [len(changes.years)])


def warn_of_other_fixed_values(control: Control, path: Path, last_phase: int, encoding: str | None) -> None:
    """A run that starts from the par file takes its fixed values from there, so it may be of another model."""
    try:
        stored = read_par(path, encoding)
    except InputError:
        return  # the file was not asked for
    floating = {given.log_q for given in control.catchability.values() if given.floats}
    others = [
        f"{line.name} at {value:g}, not {line.value:g}"
        for label, lines in control.groups.items()
        if len(stored.get(label, [])) == len(lines)
        for line, value in zip(lines, stored.get(label, []), strict=True)
        if not (1 <= line.phase <= last_phase or line in floating or math.isclose(value, line.value, rel_tol=1e-5))
    ]
    if others:
        warn(
            f"{path}: the starter asks to start from this file, which fixes {'; '.join(others[:5])}"
            f"{'; and more' * (len(others) > 5)}. The control file's values are used; for these, give start='par'"
        )
