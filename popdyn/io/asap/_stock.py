"""An ASAP file's biology, recruitment and first numbers."""

import math

import numpy as np
import pandas as pd

from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import Arguments
from popdyn.io._f_ages import stated_ages
from popdyn.io.asap._parameters import Guess, parameter
from popdyn.io.asap._reading import Reading, sigma
from popdyn.observations import penalties
from popdyn.observations._source import DataSource
from popdyn.population import capacity, recruitment
from popdyn.population._deviations import Deviations
from popdyn.population._stock import Stock

_WEIGHTINGS = {1: None, 2: "numbers", 3: "biomass"}
_STEEPNESS = 0.2001, 1.0
_UNGUESSED_STEEPNESS = 0.600005  # the middle of ASAP's bounds


def stock_of(reading: Reading, name: str, mean_f: Arguments) -> Stock:
    file = reading.file
    is_weighed = file.fecundity_option != 1
    pointer = file.ssb_weight_pointer
    is_needed = (file.maturity > 0) | (file.weights[pointer - 1] >= 0)
    weight = reading.weights(pointer, "SSB", is_needed) if is_weighed else np.ones(file.maturity.shape)
    # Only the product counts, so a maturity above 1, which is a fecundity, goes into the weight.
    is_fecundity = file.maturity.max() > 1
    if is_fecundity and is_weighed:
        reading.oddities.append(f"maturity reaches {file.maturity.max():g}. As in ASAP, SSB is multiplied by it")
    return Stock(
        name,
        ages=reading.ages,
        mortality=reading.table(file.natural_mortality),
        maturity=reading.table(np.minimum(file.maturity, 1)),
        weight=reading.table(weight * np.maximum(file.maturity, 1)) if is_weighed or is_fecundity else 1.0,
        spawning_time=file.spawning_fraction,
        first_numbers=_first_numbers(reading),
        capacity=_capacity(reading),
        recruitment=_recruitment(reading),
        start_weight=_january_weights(reading, mean_f),
        **mean_f,
    )


def reported_f(reading: Reading) -> Arguments:
    """The Stock's arguments for ASAP's average F."""
    file = reading.file
    if file.reported_f_weighting not in _WEIGHTINGS:
        raise InputError(f"the weighting of average F: it is {file.reported_f_weighting}, but must be 1, 2 or 3")
    ages = stated_ages(file.reported_f_ages, reading.ages, "the age range of average F")
    return {"f_ages": ages, "f_weighting": _WEIGHTINGS[file.reported_f_weighting]}


def _january_weights(reading: Reading, mean_f: Arguments) -> pd.DataFrame | None:
    if mean_f["f_ages"] is None:
        return None
    pointer = reading.file.january_weight_pointer
    if (reading.file.weights[pointer - 1] < 0).any() and mean_f.get("f_weighting") != "biomass":
        reading.oddities.append("some weights of 1 January are negative, so total biomass is by the weights of SSB")
        return None
    return reading.table(reading.weights(pointer, "the weighting of average F"))


def stock_penalties(reading: Reading) -> list[DataSource]:
    file, found = reading.file, list[DataSource]()
    if file.first_numbers_phase > 0 and file.first_numbers_lambda:
        centre = None if file.first_numbers_option == 1 else pd.Series(file.first_numbers_start, reading.ages)
        sd = float(sigma(file.first_numbers_cv))
        found.append(penalties.FirstNumbers(sd=sd, centre=centre, weight=file.first_numbers_lambda))
        reading.add_density_constant(file.first_numbers_lambda)
    if reading.has_constants and file.recruitment_deviation_phase >= 0 and file.recruitment_lambda:
        found.append(penalties.LogRecruitment(weight=file.recruitment_lambda))
    return found


def _first_numbers(reading: Reading) -> "pd.Series[float] | Parameter":
    file, place = reading.file, "numbers in the first year"
    first = pd.Series(file.first_numbers_start, reading.ages).iloc[1:]
    if file.first_numbers_phase <= 0:  # here alone, ASAP does not use what it estimates in phase 0
        if file.ignore_guesses:
            raise InputError(f"{place}: they are fixed, but the flag to ignore the guesses leaves ASAP with no fish")
        return first
    if (first <= 0).any():
        raise InputError(f"{place}, age {first.index[first <= 0][0]}: the start must be above 0")
    return Parameter(first, lower=first * math.exp(-15), upper=first * math.exp(15), phase=file.first_numbers_phase)


def _capacity(reading: Reading) -> capacity.Constant:
    file, place = reading.file, "the unexploited stock size"
    guess = Guess(file.unfished_start, file.unfished_phase, file.unfished_lambda, file.unfished_cv)
    if file.ignore_guesses and guess.phase < 0:
        raise InputError(f"{place}: it is fixed, but the flag to ignore the guesses has ASAP fix it at 1e43")
    # The middle of ASAP's bounds is no start for a search, so the guess stands if there is one.
    rough = guess.start if guess.start > 0 else max(float(file.first_numbers_start.sum()), 1.0)
    level = parameter(reading, guess, place, unguessed=rough)
    return capacity.Constant(level, units="recruits" if file.unfished_option == 1 else "ssb")


def _recruitment(reading: Reading) -> recruitment.BevertonHolt:
    file, deviations = reading.file, None
    if reading.is_estimated(file.recruitment_deviation_phase, "the recruitment deviations"):
        deviations = Deviations(
            reading.by_year(sigma(file.recruitment_cv)),
            phase=max(file.recruitment_deviation_phase, 1),
            sum_to_zero=True,
            weight=file.recruitment_lambda,
            constant="normal" if reading.has_constants else "sd",
        )
    guess = Guess(file.steepness_start, file.steepness_phase, file.steepness_lambda, file.steepness_cv)
    steepness = parameter(reading, guess, "steepness", unguessed=_UNGUESSED_STEEPNESS, bounds=_STEEPNESS)
    return recruitment.BevertonHolt(steepness, deviations=deviations)
