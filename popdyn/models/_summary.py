"""The text that `print(fit)` shows."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from popdyn._layout._layout import Layout

if TYPE_CHECKING:
    from popdyn.models._fit import Fit

_WIDTH = 100
_LONGEST_SERIES_SHOWN = 6


def summary(fit: "Fit[Any]", layout: Layout) -> str:
    free = len(layout.parameters.names)
    status = f"Objective {fit.objective:.4f}, {free} estimated parameters, largest gradient {fit.max_gradient:.1e}."
    if fit.model.random_effects:
        status += f" Integrated over, by the Laplace approximation: {', '.join(fit.model.random_effects)}."
    paragraphs = [repr(fit.model).strip("<>"), fit.model.note, fit.message, status]
    paragraphs += [f"Warning: {caution}" for caution in fit.warnings]
    sections = ["\n".join(textwrap.fill(text, _WIDTH) for text in paragraphs if text), _parameters(fit, layout)]
    for heading, series in ((("Component", "Objective"), fit.components), (("Statistic", "Value"), fit.statistics)):
        if len(series):
            sections.append(_aligned([heading, *((str(name), f"{value:.3f}") for name, value in series.items())]))
    return "\n\n".join(sections)


def _parameters(fit: "Fit[Any]", layout: Layout) -> str:
    table, uses = fit.parameters, layout.parameters.uses
    rows, series = [("Parameter", "Estimate", "Std error", "CV", "")], []
    for use in uses.values():
        cells = table.loc[use.cell_names]
        if len(cells) > _LONGEST_SERIES_SHOWN:
            low, high = cells["estimate"].min(), cells["estimate"].max()
            series.append(f"{use.name}: {len(cells)} values from {low:.4g} to {high:.4g}; see fit.parameters")
            continue
        for name, cell in cells.iterrows():
            remark = ", ".join(flag.replace("_", " ") for flag in ("fixed", "at_bound", "flat") if cell[flag])
            rows.append(_row(str(name), cell["estimate"], cell["standard_error"], remark))
    shown = [use.slot for use in uses.values()]
    for name, quantity in layout.quantities.items():
        if not quantity.axes and quantity.slot.active and quantity.slot not in shown and not name.startswith("_"):
            cell = fit.estimate(name).iloc[0]
            rows.append(_row(name, cell["estimate"], cell["standard_error"], "derived"))
    return "\n".join([_aligned(rows), *series])


def _row(name: str, estimate: float, error: float, remark: str) -> tuple[str, str, str, str, str]:
    if np.isnan(error) or error == 0:
        return name, f"{estimate:.5g}", "-", "-", remark
    return name, f"{estimate:.5g}", f"{error:.3g}", f"{error / abs(estimate):.3g}" if estimate else "-", remark


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join("  ".join(cells).rstrip() for cells in padded)
