"""CatchNumbers: a fleet's catch at age, observed with error."""

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._part import Arguments
from popdyn.observations._source import DataSource
from popdyn.observations.errors import ErrorForm, checked_errors, errors_until
from popdyn.population._age_groups import ByCells, by_cells, cells_until
from popdyn.population._fleet import Fleet


class CatchNumbers(DataSource):
    """For a StateSpace model: the logarithm of a fleet's catch at age is normal about that of the Baranov catch.

    The model adds one, with the defaults, for each fleet that has none.

    Args:
        fleet: Whose `catch` is observed. NaN is a missing observation.
        errors: One of `popdyn.errors`. By default they are independent, with one estimated sd.
        scaling: The true catch over the reported one, in years of misreporting. A dict by year or group of years:
            `{1993: Parameter(1.0), range(1994, 1998): Parameter(1.0)}`. Each value may be a dict by age.
        name: Its name in results. By default, "<fleet>.catch".
    """

    def __init__(
        self, fleet: Fleet, *, errors: ErrorForm | None = None, scaling: ByCells | None = None, name: str | None = None
    ) -> None:
        if not isinstance(fleet, Fleet):
            raise InputError(f"CatchNumbers: the first argument must be a Fleet, got {_checks.describe(fleet)}")
        super().__init__(f"{fleet.name}.catch" if name is None else name)
        self.fleet = fleet
        self.errors = checked_errors(errors, self._place)
        self.scaling = by_cells(scaling, f"{self._place}, scaling")

    def _features(self) -> dict[str, bool]:
        return {"CatchNumbers": True}

    def _until(self, last_year: int) -> Arguments:
        return {"errors": errors_until(self.errors, last_year), "scaling": cells_until(self.scaling, last_year)}
