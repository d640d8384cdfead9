"""The southern bluefin tuna length VPA: the base case of examples/sbt_length_vpa.py, with growth that changes."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from cases.sbt_length_vpa.peer_data import peer_data
from harness.case import Case
from popdyn import LengthVPA, growth
from sbt_inputs import LAST_AGE_OF_GROWTH, assumed_inputs
from sbt_length_vpa import WEIGHTS, sbt_model, simulated_inputs

ASSUMED = assumed_inputs(WEIGHTS)


def changing_growth() -> growth.MeanLengths:
    """An assumed table with the structure of the paper's, which decides how sparse the model is.

    Fish recruit at length 0 and stop growing at 21. The young grow faster with each cohort from 1960 to 1980.
    """
    cohorts, ages = np.arange(1960, 1981), np.arange(LAST_AGE_OF_GROWTH + 1)
    l_inf, k = np.linspace([188, 0.16], [184, 0.19], cohorts.size).T[:, :, None]
    lengths = l_inf * (1 - np.exp(-k * (ages + 0.7))) * (ages > 0)
    return growth.MeanLengths(pd.DataFrame(lengths, cohorts, ages))


def simulated_model() -> LengthVPA:
    """The tuning data come from this growth, with the example's true recruitment and errors."""
    inputs, _ = simulated_inputs(replace(ASSUMED, growth=changing_growth(), growth_sigma=0.115))
    return sbt_model(inputs)


CASE = Case(
    folder=Path(__file__).parent,
    data="real catches; assumed growth and mortality; simulated CPUE and ages",
    model=simulated_model,
    peer_data=partial(peer_data, mortality=ASSUMED.mortality.to_numpy()),
    fit_rounds=5,
)
