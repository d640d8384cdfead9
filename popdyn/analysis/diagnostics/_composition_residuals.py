"""Pearson and one-step-ahead residuals of age and length compositions and age-length keys."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from popdyn._display._bubbles import BUBBLES_WIDTH, bubble_panel, bubbles_height
from popdyn._display._figures import colour, legend
from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._panels import bins_label, panels
from popdyn.analysis._result import Result
from popdyn.analysis.diagnostics._quantile_residuals import one_step_ahead
from popdyn.analysis.diagnostics._residual_tables import residual_tables
from popdyn.models._fit import Fit, solution_of
from popdyn.models._processes import stream
from popdyn.observations._samples import CompositionComparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HEIGHT = 3.0  # of a QQ plot
_LARGEST_DIRICHLET_SAMPLE = 1e6  # its tails are sums with a term for each animal
_METHOD = (
    "One-step-ahead randomised quantile residuals, at the weighted sample sizes, are independent and standard normal "
    "if the model is right. p_value is from the Kolmogorov-Smirnov test against the standard normal; it takes the "
    "parameters as known, and has little power where most bins expect no animals."
)


class CompositionResiduals(Result):
    """What `composition_residuals` returns.

    The tables are "summary", by source, and "residuals", with a row for each bin of each sample.
    """

    def __init__(self, fit: Fit[Any], by_source: dict[str, pd.DataFrame]) -> None:
        self._fit, self._by_source = fit, by_source
        rows = {name: _summary(table["quantile_residual"].dropna()) for name, table in by_source.items()}
        cells = pd.concat(by_source, names=["source", None]).reset_index("source").reset_index(drop=True)
        labels = [column for column in ("source", "year", "sex", "length", "age") if column in cells]
        cells = cells[labels].join(cells.drop(columns=labels))
        tables = {"summary": pd.DataFrame.from_dict(rows, orient="index").rename_axis("source"), "residuals": cells}
        super().__init__("Composition residuals", _METHOD, tables, made_from=fit)

    def plot(self) -> "Figure":
        """For each source, bubbles of both kinds of residual, and a normal QQ plot of the quantile residuals."""
        return _plot(self._fit, self._by_source)

    def _figures(self) -> "list[Figure]":
        """One for each source."""
        return [_plot(self._fit, {name: table}) for name, table in self._by_source.items()]


def composition_residuals(
    fit: Fit[Any], *, sources: Iterable[str] | None = None, seed: int = 0
) -> CompositionResiduals:
    """Pearson and one-step-ahead randomised quantile residuals of each composition and key.

    From the youngest or shortest bin, each count is binomial given those before it, or beta-binomial if the source has
    a `dispersion`. The last bin of a sample is then known, and has no quantile residual. Counts are multiplied by the
    source's weight, and need not be whole. A minus or plus group is one bin.

    Args:
        fit: Any fit. A simulation's `truth` holds the data from before the simulation; for the simulated data at the
            true parameters, use `simulation.truth.model.with_data(simulation).fit()`.
        sources: The names of the compositions and keys. By default, all.
        seed: The seed of the randomisation. A source's residuals do not depend on which others are chosen.
    """
    tables = residual_tables(fit, sources, "composition_residuals", "composition")
    seed = _checks.whole_number(seed, "composition_residuals, seed", at_least=0)
    for name, table in tables.items():
        table["quantile_residual"] = _quantile_residuals(fit, name, table, seed)
    renamed = {name: table.rename(columns={"residual": "pearson_residual"}) for name, table in tables.items()}
    return CompositionResiduals(fit, renamed)


def _quantile_residuals(fit: Fit[Any], name: str, table: pd.DataFrame, seed: int) -> Array:
    comparison = solution_of(fit).layout.comparisons[name]
    assert isinstance(comparison, CompositionComparison)
    # Samples with fewer groups are padded at the start, so that all end in the last column.
    is_bin = np.sort(comparison.samples.is_group, axis=1)
    size = comparison.weight * table["sample_size"]
    counts, expected = np.zeros((2, *is_bin.shape))
    counts[is_bin], expected[is_bin] = size * table["observed"], size * table["predicted"]
    if comparison.dispersion is not None:
        if size.max() > _LARGEST_DIRICHLET_SAMPLE:
            raise InputError(
                f"composition_residuals, {name!r}: a Dirichlet-multinomial sample of {size.max():,.0f} is over the "
                f"limit of {_LARGEST_DIRICHLET_SAMPLE:,.0f}; give the number sampled as its sample_size"
            )
        expected[is_bin] *= comparison.concentration_per_animal(
            solution_of(fit).value_of, table["sample_size"].to_numpy()
        )
    random = stream(seed, f"residuals of {name}")  # not the stream that simulates this source from the same seed
    return one_step_ahead(counts, expected, random, dirichlet=comparison.dispersion is not None)[is_bin]


def _summary(residuals: "pd.Series[float]") -> dict[str, float]:
    from scipy.stats import kstest  # slow to import

    p_value = float(kstest(residuals, "norm").pvalue)
    return {"n": len(residuals), "mean": residuals.mean(), "sd": residuals.std(), "p_value": p_value}


def _plot(fit: Fit[Any], tables: dict[str, pd.DataFrame]) -> "Figure":
    """Three panels for each source, or for each sex in it. A key's bubbles combine its lengths."""
    tables = each_sex(tables)
    pearson = {name: over_lengths(own.rename(columns={"pearson_residual": "residual"})) for name, own in tables.items()}
    heights = [height for table in pearson.values() for height in (*[bubbles_height(table)] * 2, _HEIGHT)]
    with panels(len(heights), [fit], columns=1, size=(BUBBLES_WIDTH, 0), heights=heights) as (figure, all_axes):
        for row, (name, table) in enumerate(tables.items()):
            first, second, third = all_axes[3 * row : 3 * row + 3]
            cells = table.dropna().groupby(["year", table.columns[1]])["quantile_residual"]
            quantile = (cells.sum() / np.sqrt(cells.size())).rename("residual").reset_index()
            ylabel = bins_label(fit, str(table.columns[1]))
            bubble_panel(first, pearson[name], f"Pearson residuals: {name}", ylabel)
            bubble_panel(second, quantile, f"One-step-ahead residuals: {name}", ylabel)
            second.set_ylim(first.get_ylim())
            x, y, width, height = third.get_position().bounds
            third.set_position((x, y, 0.45 * width, height))
            _normal_quantiles(third, table["quantile_residual"].dropna())
    return figure


def _normal_quantiles(axes: "Axes", residuals: "pd.Series[float]") -> None:
    """The i-th smallest of n uniforms is Beta(i, n + 1 - i), which gives the band."""
    n, ranks = len(residuals), np.arange(1, len(residuals) + 1)
    low, middle, high = (ndtri(betaincinv(ranks, n + 1 - ranks, level)) for level in (0.025, 0.5, 0.975))
    shaded = axes.fill_between(middle, low, high, color="0.85", linewidth=0)
    axes.plot(middle, middle, color="0.2", linewidth=0.8)
    axes.plot(middle, np.sort(residuals), ".", markersize=3, color=colour(0), rasterized=True)
    title = f"Mean {residuals.mean():.2f}, SD {residuals.std():.2f}, n = {n:,}"
    axes.set(title=title, xlabel="Standard normal quantile", ylabel="One-step-ahead residual")
    legend(axes, [(shaded, "pointwise 95% band")])


def each_sex(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """With each composition of both sexes in two parts, by their titles."""
    found: dict[str, pd.DataFrame] = {}
    for name, table in tables.items():
        found |= {f"{name}, {sex!s}s": rows for sex, rows in table.groupby("sex")} if "sex" in table else {name: table}
    return found


def over_lengths(table: pd.DataFrame) -> pd.DataFrame:
    """An age-length key's residuals by year and age: observed less expected counts, over the root of the expected."""
    if not {"age", "length"} <= set(table):
        return table
    counts = (
        table[["observed", "predicted"]]
        .mul(table["effective_size"], axis=0)
        .groupby([table["year"], table["age"]])
        .sum()
    )
    return counts.assign(residual=(counts["observed"] - counts["predicted"]) / counts["predicted"] ** 0.5).reset_index()
