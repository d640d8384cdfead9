"""What a model's abundance indices see: the whole stock, or its share in one of two areas."""

from collections.abc import Sequence

import numpy as np

from popdyn import _kernels
from popdyn._engine import Slot, Term
from popdyn.models._blocks import Blocks
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._surveys import WHOLE_STOCK
from popdyn.population._layout import Axes, Layout
from popdyn.population._stock import Stock


class Surveyed:
    def __init__(self, stock: Stock, indices: Sequence[AbundanceIndex], years: range, blocks: Blocks) -> None:
        self._shares, self._indices, self._blocks = stock.areas, indices, blocks
        self._areas = () if stock.areas is None else stock.areas.areas
        for index in indices:
            surveys = index._surveys
            index._check_years(years)
            if self._areas:
                unknown = ~np.isin(surveys.areas, [WHOLE_STOCK, *self._areas])
                surveys.refuse(unknown, index._place, f"the stock's areas are {' and '.join(self._areas)}")
        # A stock without areas may have surveys that name its one area.
        named = [area for index in indices for area in index._surveys.areas if area != WHOLE_STOCK]
        for index in indices if not self._areas and named else ():
            other = ~np.isin(index._surveys.areas, [WHOLE_STOCK, named[0]])
            index._surveys.refuse(other, index._place, f"other surveys are of area {named[0]}; give the Stock areas=")

    def _level(self, area: str | None) -> float:
        """The geometric mean abundance that the surveys of this area (None: all) imply; 0 if they imply none."""
        logs = [
            np.log(implied if area is None else implied[index._surveys.areas == area])
            for index in self._indices
            if (implied := index._implied_abundance()) is not None
        ]
        values = np.concatenate([np.zeros(0), *logs])
        return float(np.exp(values.mean())) if values.size else 0.0

    def guess_abundance(self) -> float:
        if not self._areas:
            return self._level(None)
        first, second = (self._level(area) for area in self._areas)
        return self._level(WHOLE_STOCK) or (first + second if first and second else 2 * (first + second))

    def _guess_share(self) -> float:
        first, second = (self._level(area) for area in self._areas)
        return float(np.clip(first / (first + second), 0.01, 0.99)) if first and second else 0.5

    def lay_out(self, layout: Layout, abundance: Slot) -> None:
        """Lays out the area shares and every index. `abundance` is the whole stock's, by row of the grid."""
        by_area = self._lay_out_areas(layout, abundance)
        for index in self._indices:
            rows, areas = self._blocks.row(index._surveys.years), index._surveys.areas
            whole = np.flatnonzero(~np.isin(areas, self._areas))
            terms = [Term(abundance, whole, rows[whole])]
            if by_area is not None:
                part = np.flatnonzero(areas != WHOLE_STOCK)
                terms.append(Term(by_area, part, 2 * rows[part] + (areas[part] == self._areas[1])))
            index._lay_out(layout, layout.affine(rows.size, terms), self._blocks.years[rows])

    def _lay_out_areas(self, layout: Layout, abundance: Slot) -> Slot | None:
        if self._shares is None:
            return None
        years = self._blocks.years
        by_index = [index._surveys.years[index._surveys.areas != WHOLE_STOCK] for index in self._indices]
        surveyed = years[np.unique(self._blocks.row(np.concatenate([years[:0], *by_index])))]
        share = self._shares._lay_out(layout, years, surveyed, self._guess_share())
        axes: Axes = {"year": years, "area": self._areas}
        shape = (years.size, 2)
        everything = layout.constant(np.ones(years.size))
        both = layout.apply(_kernels.AreaSplit, {"abundance": everything, "share": share}, shape)
        layout.add_quantity("area_shares", both, axes, "logit")
        by_area = layout.apply(_kernels.AreaSplit, {"abundance": abundance, "share": share}, shape)
        return layout.add_quantity("area_abundance", by_area, axes)
