"""Several fits, overlaid."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from popdyn._display._figures import band, colour, finish, legend, line_style
from popdyn._layout._checks import InputError
from popdyn._layout._derived import Derived
from popdyn.analysis._panels import panels
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_scenarios(
    fits: Mapping[str, Fit[Any]],
    *,
    quantities: Sequence[str] | Mapping[str, str | Derived] | None = None,
    bands: bool = False,
) -> "Figure":
    """Overlay the fits' trajectories, one panel a quantity.

    Args:
        fits: Fits by the name to show.
        quantities: Names, or a dict from each panel's title to anything that `Fit.estimate` takes and that is a series.
            By default, those of recruitment, abundance, spawning biomass and mean F over stated ages that all the fits
            have.
        bands: Shade the 95% intervals.
    """
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError("plot_scenarios: expected a dict of one or more fits by name")
    if quantities is None:
        has_f_ages = all(answers_of(fit.model).f_ages for fit in fits.values())
        standard = ["recruitment", "abundance", "ssb", *["mean_f"] * has_f_ages]
        quantities = [name for name in standard if all(name in fit.quantities for fit in fits.values())]
    if not isinstance(quantities, Mapping):
        wanted = [quantities] if isinstance(quantities, str) else quantities
        quantities = {label_of(name, *fits.values()): name for name in wanted}
    tables = {title: [fit.estimate(quantity) for fit in fits.values()] for title, quantity in quantities.items()}
    if not tables or any(table.index.name is None for found in tables.values() for table in found):
        raise InputError("plot_scenarios: each quantity must be a series by year or by age")
    names = [str(name) if fit.converged else f"{name} (not converged)" for name, fit in fits.items()]
    legend_width = 0.4 + 0.075 * max(map(len, names)) if len(fits) > 1 else 0.0
    with panels(len(tables), fits.values(), right=legend_width) as (figure, all_axes):
        for axes, (title, found) in zip(all_axes, tables.items(), strict=True):
            entries = []
            for position, (name, table) in enumerate(zip(names, found, strict=True)):
                shown = table if bands else table.assign(low=table["estimate"], high=table["estimate"])
                line = band(axes, shown, colour(position), linestyle=line_style(position))
                entries.append((line, name))
            tallest = max(table["estimate"].max() for table in found)
            has_bands = bands and any((table["high"] > table["low"]).any() for table in found)
            finish(
                axes,
                title + (", with 95% intervals" if has_bands else ""),
                str(found[0].index.name).title(),
                tallest=tallest,
            )
        if len(fits) > 1:
            legend(all_axes[min(1, len(all_axes) - 1)], entries, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
