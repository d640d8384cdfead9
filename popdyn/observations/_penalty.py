"""Penalty: a term of the objective that the user writes."""

from abc import ABC, abstractmethod

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn.observations._source import DataSource
from popdyn.population._python_stage import PythonStage


class PenaltyTerm(DataSource, ABC):
    """Laid out after the rest of the model, whose quantities it reads."""

    @abstractmethod
    def _lay_out(self, layout: Layout) -> None: ...


class Penalty(PenaltyTerm):
    """Adds the sum of a PythonStage's result to the objective, under the stage's name: a prior, or a likelihood."""

    def __init__(self, stage: PythonStage) -> None:
        if not isinstance(stage, PythonStage):
            raise InputError(f"Penalty: expected a PythonStage, got {_checks.describe(stage)}")
        super().__init__(stage.name)
        self.stage = stage

    def _lay_out(self, layout: Layout) -> None:
        layout.add_component(self.name, layout.total([self.stage._lay_out(layout)]))
