"""The power of catch-at-age data to tell one stock of sei whales from two, on a synthetic scenario.

    python examples/sei_stock_structure.py [--replicates N] [--out DIR]

Data come from each hypothesis in turn, under four designs. Both hypotheses are fitted, and the lower AIC is chosen.
Running it again with the same options continues where it stopped.
"""

import argparse
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

from popdyn import CatchAtAge, InputError
from popdyn.analysis import run_study
from sei_scenario import NOTE, YEARS
from sei_stock_scenario import AREAS, ONE, TWO, TWO_FREE, WEST_OF_K, sei_areas

REPLICATES, STARTS = 20, 2
DESIGNS: dict[str, dict[str, Any]] = {
    "base": {},
    "even catches": {"west_of_catch": WEST_OF_K},
    "a fifth of the ages": {"samples": 0.2},
    "no commercial ages": {"old_ages": False},
}
HYPOTHESES = (ONE, TWO, TWO_FREE)
END_OF_WHALING = 1976
FIT = ["generated_by", "design", "replicate", "model"]


@cache
def operating(generated_by: str, design: str) -> CatchAtAge:
    return sei_areas(generated_by, **DESIGNS[design])


def estimation(design: str) -> dict[str, CatchAtAge]:
    return {hypothesis: operating(hypothesis, design) for hypothesis in HYPOTHESES}


def measures(by_area: pd.DataFrame) -> pd.DataFrame:
    """From abundance, with a column for each year and area."""
    total, first = by_area.T.groupby("year").sum().T, YEARS[0]
    return pd.DataFrame(
        {
            "abundance_2028": total[YEARS[-1]],
            "depletion_2028": total[YEARS[-1]] / total[first],
            "depletion_1976": total[END_OF_WHALING] / total[first],
            "west_depletion_1976": by_area[END_OF_WHALING, "west"] / by_area[first, "west"],
        }
    )


def by_replicate(study: Any) -> pd.DataFrame:
    """One row for each fit, failed or not, with its AIC, its estimates and their true values."""
    fits = study.fits().set_index(FIT)
    counts = [len(operating(model, design).objective().start) for _, design, _, model in fits.index]
    fits = fits.assign(parameters=counts, aic=lambda table: 2 * (table["objective"] + table["parameters"]))
    abundance = study.estimates("area_abundance").set_index([*FIT, "year", "label"])
    for column, prefix in (("estimate", ""), ("truth", "true_")):
        found = measures(abundance[column].unstack(["year", "label"]))
        fits = fits.join(found.assign(m=study.estimates("M").set_index(FIT)[column]).add_prefix(prefix))
    return fits.reset_index().assign(data=NOTE)


def power(fits: pd.DataFrame) -> pd.DataFrame:
    """One stock against each form of two. The margin is the AIC by which the right one wins, if both converged."""
    aic = fits.assign(aic=fits["aic"].where(fits["converged"])).pivot(index=FIT[:3], columns="model", values="aic")
    sign = aic.index.get_level_values("generated_by").map({ONE: 1, TWO: -1}).to_numpy()
    margins = aic[[TWO, TWO_FREE]].sub(aic[ONE], axis=0).mul(sign, axis=0).rename_axis(columns="two_stock_model")
    groups = margins.stack().dropna().groupby(["generated_by", "design", "two_stock_model"])
    table = groups.agg(compared="size", right=lambda margin: (margin > 0).sum(), median_margin="median")
    return table.reindex(list(DESIGNS), level="design").reset_index()


def errors(fits: pd.DataFrame) -> pd.DataFrame:
    """The medians of the converged fits' estimates, and of their true values."""
    names = [name.removeprefix("true_") for name in fits.columns if name.startswith("true_")]
    groups = fits[fits["converged"]].groupby(["generated_by", "design", "model"], sort=False)
    medians = groups[[column for name in names for column in (name, f"true_{name}")]].median()
    return medians.assign(fits=groups.size()).reset_index()


def draw(study: Any, path: Path) -> None:
    """Each area's abundance under the base design, as every hypothesis estimates it."""
    rows = study.estimates("area_abundance").query("design == 'base' and converged")
    figure, grid = plt.subplots(2, len(AREAS), figsize=(9, 6), sharex=True, sharey=True, layout="constrained")
    for generated_by, row in zip((ONE, TWO), grid, strict=True):
        for area, axes in zip(AREAS, row, strict=True):
            own = rows[(rows["generated_by"] == generated_by) & (rows["label"] == area)]
            for hypothesis, colour in zip(HYPOTHESES, ("#0072B2", "#D55E00", "#009E73"), strict=True):
                years = own[own["model"] == hypothesis].groupby("year")["estimate"]
                low, median, high = (years.quantile(level) / 1000 for level in (0.1, 0.5, 0.9))
                axes.fill_between(low.index, low, high, color=colour, alpha=0.15, linewidth=0)
                axes.plot(median, color=colour, label=f"fitted as {hypothesis}")
            axes.plot(own.groupby("year")["truth"].first() / 1000, "k--", label="truth")
            axes.set_title(f"Data from {generated_by}: {area}", loc="left")
        row[0].set_ylabel("Thousands of whales")
    grid[0, 0].set_ylim(bottom=0)
    grid[-1, -1].legend(frameon=False, fontsize=9, loc="lower left")
    figure.supxlabel(f"Medians, and 10% to 90% of the fits.\n{NOTE}", fontsize=8)
    figure.savefig(path, dpi=100)
    plt.close(figure)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--replicates", type=int, default=REPLICATES, help="default: %(default)s")
    add("--out", type=Path, default=Path("output/sei_stock_structure"), help="folder for the results")
    add("--workers", type=int, help="default: one for each core")
    arguments = parser.parse_args(argv)
    try:
        study = run_study(
            operating,
            estimation,
            scenarios={"generated_by": [ONE, TWO], "design": list(DESIGNS)},
            replicates=arguments.replicates,
            quantities=["M", "area_abundance"],
            starts=STARTS,
            folder=arguments.out / "study",
            workers=arguments.workers,
        )
    except InputError as error:
        parser.error(str(error))

    fits = by_replicate(study)
    fits.to_csv(arguments.out / "replicates.csv", index=False)
    print(f"{NOTE}\n{fits['converged'].sum()} of {len(fits)} fits converged.", *study.warnings, sep="\n")
    for name, table in (("power", power(fits)), ("errors", errors(fits))):
        table.assign(data=NOTE).to_csv(arguments.out / f"{name}.csv", index=False)
        print(f"\n{table.to_string(index=False, float_format='{:.5g}'.format)}")
    draw(study, arguments.out / "abundance.png")
    print(f"\nResults and a plot are in {arguments.out}")


if __name__ == "__main__":
    main()
