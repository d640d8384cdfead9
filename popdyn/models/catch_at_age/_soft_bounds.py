"""Which parameters of a CatchAtAge model have soft bounds, under `ss3.Conventions(soft_bounds=True)`."""

from popdyn._layout._immutable import held_by
from popdyn._layout._layout import Layout
from popdyn._layout._part import Part, parts_in
from popdyn.population._selection import Selection
from popdyn.population._ss3_priors import lay_out_soft_bounds
from popdyn.population.ss3 import conventions_of


def add_soft_bounds(layout: Layout, model: Part) -> None:
    if not conventions_of(layout).soft_bounds:
        return
    parts = list(parts_in(model))
    selections = [held for part in parts for held in held_by(part) if isinstance(held, Selection)]
    of_selection = [part for selection in selections for part in parts_in(selection)]
    lay_out_soft_bounds(layout, of_selection, [getattr(part, "dispersion", None) for part in parts])
