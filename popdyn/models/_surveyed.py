"""What a stock's abundance indices see: the whole of it, or its share in one area."""

from collections.abc import Callable, Sequence

import numpy as np

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Axes, Layout
from popdyn.models._blocks import Blocks
from popdyn.models.catch_at_age._areas import Areas
from popdyn.observations._abundance_index import AbundanceIndex, surveys_of
from popdyn.observations._index_terms import check_index_years, implied_abundance, lay_out_index
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.observations._survey_terms import indices_by_age, lay_out_survey
from popdyn.observations._surveys import WHOLE_STOCK
from popdyn.population._fleet import Fleet
from popdyn.population._selectivity_form import _Bins
from popdyn.population._stock import Stock, ages_of, sexes_of
from popdyn.population.shares import ByAge, _AlikeAtAllAges


class Surveyed:
    def __init__(
        self,
        stock: Stock,
        sources: Sequence[AbundanceIndex | SurveyAtAge],
        years: range,
        blocks: Blocks,
        prefix: str = "",
    ) -> None:
        indices = [source for source in sources if isinstance(source, AbundanceIndex)]
        self._at_age = [(s, indices_by_age(s, ages_of(stock), years)) for s in sources if isinstance(s, SurveyAtAge)]
        self._stock, self._indices, self._blocks, self._prefix = stock, indices, blocks, prefix
        self._areas = () if stock.areas is None else stock.areas.areas
        # A stock without areas may have surveys that name its one area.
        named = [area for index in indices for area in surveys_of(index).areas if area != WHOLE_STOCK]
        for index in indices:
            check_index_years(index, years)
            unknown = ~np.isin(surveys_of(index).areas, [WHOLE_STOCK, *(self._areas or named[:1])])
            if self._areas:
                surveys_of(index).refuse(unknown, place_of(index), f"the stock's areas are {' and '.join(self._areas)}")
            elif named:
                surveys_of(index).refuse(
                    unknown, place_of(index), f"other surveys are of area {named[0]}; give the Stock areas="
                )

    def _level(self, area: str | None) -> float:
        """The geometric mean abundance that the surveys of this area (None: all) imply; 0 if they imply none."""
        logs = [
            np.log(implied if area is None else implied[surveys_of(index).areas == area])
            for index in self._indices
            if (implied := implied_abundance(index)) is not None
        ]
        values = np.concatenate([np.zeros(0), *logs])
        return float(np.exp(values.mean())) if values.size else 0.0

    def _area_levels(self) -> Array:
        """An area without an absolute survey is taken to be like the others."""
        levels = np.array([self._level(area) for area in self._areas])
        return np.where(levels > 0, levels, levels.sum() / max(np.count_nonzero(levels), 1))

    def guess_abundance(self) -> float:
        return (self._level(WHOLE_STOCK) or float(self._area_levels().sum())) if self._areas else self._level(None)

    def lay_out(self, layout: Layout, abundance: Slot, seen_by: Callable[[AbundanceIndex], Slot] | None = None) -> None:
        """Lays out the area shares and every index. `abundance` is the whole stock's, by row of the grid.

        `seen_by` gives what each of an index's observations would see of the whole stock, if not just that.
        """
        shares = self._lay_out_shares(layout, abundance)
        for index in self._indices:
            rows, areas = self._blocks.row(surveys_of(index).years), surveys_of(index).areas
            seen = layout.take(abundance, rows) if seen_by is None else seen_by(index)
            if shares is not None:
                part = np.flatnonzero(areas != WHOLE_STOCK)
                cells = rows[part] * len(self._areas) + np.array(
                    [self._areas.index(area) for area in areas[part]], dtype=int
                )
                seen = layout.product(seen, layout.affine(rows.size, [Term(shares, part, cells)], areas == WHOLE_STOCK))
            lay_out_index(index, layout, seen, self._blocks.years[rows])
        if seen_by is not None:
            self.lay_out_surveys_at_age(layout, seen_by)

    def lay_out_surveys_at_age(self, layout: Layout, seen_by: Callable[[AbundanceIndex], Slot]) -> None:
        """They see the whole stock."""
        for survey, by_age in self._at_age:
            lay_out_survey(layout, survey, [seen_by(index) for index in by_age])

    def _surveyed_years(self) -> Integers:
        years = self._blocks.years
        by_index = [surveys_of(index).years[surveys_of(index).areas != WHOLE_STOCK] for index in self._indices]
        return years[np.unique(self._blocks.row(np.concatenate([years[:0], *by_index])))]

    def _guess_shares(self) -> Array:
        levels = self._area_levels() + 1e-300
        return np.clip(levels / levels.sum(), 0.01, 0.99)

    def lay_out_areas(self, layout: Layout, fleets: Sequence[Fleet]) -> Areas | None:
        """None if the areas only scale what the indices see, which `lay_out` then does."""
        stock, years = self._stock, self._blocks.years
        for fleet in (fleet for fleet in fleets if fleet.area not in (None, *self._areas)):
            known = f"the stock's areas are {' and '.join(self._areas)}" if self._areas else "give the Stock areas="
            raise InputError(f"{place_of(fleet)}, area {fleet.area}: {known}")
        if stock.areas is None or not (isinstance(stock.areas, ByAge) or any(fleet.area for fleet in fleets)):
            return None
        bins = _Bins(ages_of(stock), stock.ages[-1], None, np.append(years, years[-1] + 1), years)
        shares = stock.areas._lay_out_by_age(
            layout, bins, sexes_of(stock), self._surveyed_years(), self._guess_shares(), self._prefix
        )
        return Areas(layout, self._areas, shares, stock.sexes, len(stock.ages))

    def _lay_out_shares(self, layout: Layout, abundance: Slot) -> Slot | None:
        form, years = self._stock.areas, self._blocks.years
        if form is None:
            return None
        assert isinstance(form, _AlikeAtAllAges)
        shares = form._lay_out(layout, years, self._surveyed_years(), self._guess_shares(), self._prefix)
        axes: Axes = {"year": years, "area": self._areas}
        layout.add_quantity(f"{self._prefix}area_shares", shares, axes, "logit")
        by_area = layout.product(shares, layout.take(abundance, np.indices(shares.shape)[0]))
        layout.add_quantity(f"{self._prefix}area_abundance", by_area, axes)
        return shares
