"""The sei whale catch-at-age model of examples/sei_scenario.py, at its true MSYR."""

from pathlib import Path

from cases.sei_scaa.peer_data import peer_data
from harness.case import Case
from popdyn import CatchAtAge
from sei_scenario import TRUE_MSYR, sei_model, with_msyr


def simulated_model() -> CatchAtAge:
    return with_msyr(sei_model(), TRUE_MSYR).simulate(seed=1).model


CASE = Case(
    folder=Path(__file__).parent,
    data="assumed catch history and biology; simulated catches, ages and surveys",
    model=simulated_model,
    peer_data=peer_data,
)
