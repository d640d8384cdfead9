"""The two-stock, two-sex minke whale catch-at-age model of examples/minke_scenario.py, at full size."""

from pathlib import Path

from cases.minke_scaa.peer_data import peer_data
from harness.case import Case
from minke_scenario import FULL_SIZE, operating_model, two_stock_model
from popdyn import CatchAtAge


def simulated_model() -> CatchAtAge:
    return two_stock_model(**FULL_SIZE).with_data(operating_model(**FULL_SIZE).simulate(seed=1, deviations=True))


CASE = Case(
    folder=Path(__file__).parent,
    data="real catch totals and survey design; assumed biology; simulated catches, lengths, ages and surveys",
    model=simulated_model,
    peer_data=peer_data,
    fit_rounds=1,
    slow_fit=True,
    point_spread=0.02,  # the standard deviation of a step in the growth walk
)
