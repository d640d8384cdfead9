"""Which data there are in each year."""

from typing import Any

import numpy as np

from popdyn._display._figures import Plot, colour, legend, shortened, whole_ticks
from popdyn._display._labels import text_width
from popdyn.analysis._panels import panels
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit
from popdyn.report._fit_tables import catches_at_age, compared

_KINDS = {
    "indices": ("index", "length index"),
    "compositions": ("composition",),
    "discards": ("discards",),
    "mean sizes": ("size",),
}
_WIDTH, _ROW_HEIGHT = 10.8, 0.2  # inches


def plot_coverage(fit: Fit[Any]) -> Plot:
    totals = {fleet.name: answers_of(fit.model).total_catch(fleet) for fleet in fit.model.fleets}
    rows = [("catches", name, np.array(own.index[own > 0])) for name, own in totals.items()]
    caught = catches_at_age(fit)
    for kind, own_kinds in _KINDS.items():
        tables = compared(fit, *own_kinds)
        rows += [(kind, name, np.unique(table["year"])) for name, table in tables.items() if name not in caught]
    names = [shortened(name, 36) for _, name, _ in rows]
    left = 0.35 + max((text_width(name, 9) for name in names), default=0)
    size = _WIDTH - left, _ROW_HEIGHT * len(rows) + 0.5
    with panels(1, [fit], size=size, left=left) as (figure, (axes,)):
        entries, ends = {}, (fit.model.years[0] - 1, fit.model.years[-1] + 1)
        for place, (kind, _, years) in enumerate(rows):
            shade = colour(["catches", *_KINDS].index(kind))
            entries[kind] = axes.broken_barh([(year - 0.4, 0.8) for year in years], (place - 0.3, 0.6), fc=shade)
        axes.set_yticks(range(len(rows)), names, fontsize=9)
        axes.set(title="Data by year", xlabel="Year", xlim=ends, ylim=(len(rows) - 0.4, -0.6), axisbelow=True)
        axes.grid(color="0.92", linewidth=0.6)
        whole_ticks(axes, 12)
        legend(axes, [(line, kind) for kind, line in entries.items()])
    return Plot(figure, "The years in which each fleet has a catch, and each source has data.")
