"""The entries of model.cfg that a StateSpace model has no counterpart of."""

import difflib
from collections.abc import Collection, Mapping

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io.sam._config_file import Entry

# Each with the value that switches it off, and what any other asks for.
_SWITCHES = {
    "stockWeightModel": (0, "a process model for stock weights"),
    "catchWeightModel": (0, "a process model for catch weights"),
    "matureModel": (0, "a process model for maturity"),
    "mortalityModel": (0, "a process model for natural mortality"),
    "logNMeanAssumption": (0, "a bias correction in the process for numbers"),
    "initState": (0, "a density for the first year's states"),
    "recruitmentAutocorrelation": (0, "autocorrelated recruitment"),
    "isFishingSeason": (1, "a season without fishing"),
    "useLogFparSpline": (0, "a spline for catchability"),
    "useVarObsSpline": (0, "a spline for the observations' variance"),
}
# Keys that are all -1 or NA unless the feature is used.
_KEYS = {
    "keyVarLogP": "surveys of a stock's components",
    "keyLogFmu": "a mean to which F reverts",
    "keyLogFrho": "a mean to which F reverts",
    "keyLogFseason": "seasonal F",
}
# These matter only with a setting that is refused, or only outside the fit.
_WITHOUT_EFFECT = {
    "keyStockWeightMean",
    "keyStockWeightObsVar",
    "keyCatchWeightMean",
    "keyCatchWeightObsVar",
    "keyMatureMean",
    "keyMatureObsVar",
    "keyMortalityMean",
    "keyMortalityObsVar",
    "hockeyStickCurve",
    "seasonFirstYear",
    "seasonFixedEffect",
    "simFlag",
    "resFlag",
}


def refuse_unsupported(entries: Mapping[str, Entry], supported: Collection[str]) -> None:
    """An entry that is not known is passed over, as in SAM; with a warning, unless it is plainly switched off."""
    refusals = [
        entry.error(f"{_checks.describe(' '.join(entry.words))} asks for {feature}, which popdyn does not have")
        for entry in entries.values()
        if (feature := _feature_of(entry))
    ]
    if refusals:
        raise InputError("\n".join(map(str, refusals)))
    for name, entry in entries.items():
        known = {*supported, *_SWITCHES, *_KEYS, *_WITHOUT_EFFECT, "obsLikelihoodFlag", "seasonTimes"}
        if name not in known:
            absent = {other.lower(): other for other in known.difference(entries)}
            near = difflib.get_close_matches(name.lower(), absent, n=1, cutoff=0.9)
            if near or not set(entry.words) <= {"0", "-1", "NA", "FALSE", "Inf", "-Inf"}:
                hint = f"; is it meant to be {absent[near[0]]}?" if near else ""
                _checks.warn(
                    f"{entry.path}, line {entry.line}: {name} is not an entry of SAM 0.12, and is ignored{hint}"
                )


def _feature_of(entry: Entry) -> str | None:
    if entry.name in _SWITCHES:
        off, feature = _SWITCHES[entry.name]
        return feature if (entry.numbers() != off).any() else None
    if entry.name in _KEYS:
        return _KEYS[entry.name] if (entry.numbers() >= 0).any() else None
    if entry.name == "obsLikelihoodFlag" and set(entry.words) - {"LN"}:
        return 'a likelihood other than the lognormal, "LN"'
    if entry.name == "seasonTimes" and not np.isin(entry.numbers(), [0, 1]).all():
        return "seasons"
    return None
