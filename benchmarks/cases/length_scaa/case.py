"""A two-sex model with lengths, discards and F solved from the catches, as Stock Synthesis fits to petrale sole."""

from pathlib import Path

from cases.length_scaa.peer_data import peer_data
from cases.length_scaa.simulated_stock import simulated_model
from harness.case import Case

CASE = Case(
    folder=Path(__file__).parent,
    data="assumed biology and catches; simulated lengths, ages, discards and surveys",
    model=simulated_model,
    peer_data=peer_data,
    gradient_only=True,
)
