"""A catch-at-age model with continuous fishing, as ASAP fits: one fleet, one survey, 30 years and 12 ages."""

from pathlib import Path

from cases.asap_scaa.peer_data import peer_data
from cases.asap_scaa.simulated_stock import random_recruitment_model, simulated_model
from harness.case import Case

CASE = Case(
    folder=Path(__file__).parent,
    data="assumed biology; simulated catches, ages and survey",
    model=simulated_model,
    random_model=random_recruitment_model,
    peer_data=peer_data,
    compile_tape=True,  # TMB is twice as fast with it, though it takes minutes to build
)
