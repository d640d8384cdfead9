"""Three whale models fitted to each other's data: the comparison that de la Mare asks for, on an invented stock.

    python examples/cross_test.py [--replicates N] [--out DIR]

Data are simulated from Punt and Polacheck's catch-at-age model and from de la Mare's. Both, and the ADAPT-VPA, are
fitted to each data set. Running it again with the same --out continues where it stopped.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cross_test_data import NOTE
from cross_test_figures import draw_curves, draw_errors
from cross_test_measures import LEVELS, QUANTITIES, TRENDS
from cross_test_models import de_la_mare_truth, estimation_models, punt_polacheck_truth
from popdyn import InputError
from popdyn.analysis import run_study

REPLICATES = 25
TRUTHS = {"Punt-Polacheck": punt_polacheck_truth, "de la Mare": de_la_mare_truth}
ROUNDING = 1e-12  # a trend that a model holds at 0 has an interval of no width
CASE = ["data_from", "model"]
LEGEND = """\
Each cell is the bias (its standard error) [the error without noise or deviations], over the fits that converged.
M and abundance are in per cent of the truth, and trends in per cent a year."""


def run_studies(replicates: int, out: Path, **options: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fits and the estimates of four studies: for each truth, one data set without noise and the replicates."""
    fits, estimates, models = [], [], estimation_models()
    for name, build in TRUTHS.items():
        for noise in (False, True):
            study = run_study(
                build(),
                models,
                replicates=replicates if noise else 1,
                quantities=QUANTITIES,
                noise=noise,
                deviations=noise and name == "Punt-Polacheck",  # the other truth has none
                folder=out / "studies" / f"{name.replace(' ', '-')}{'' if noise else '-noise-free'}",
                **options,
            )
            for tables, table in ((fits, study.fits()), (estimates, study.estimates())):
                table.insert(0, "data_from", name)
                table.insert(1, "noise", noise)
                tables.append(table.drop(columns="scenario"))
    return pd.concat(fits, ignore_index=True), pd.concat(estimates, ignore_index=True)


def errors_of(estimates: pd.DataFrame) -> pd.DataFrame:
    """One row for each fit and measure. `error` is in per cent of the truth, or for a trend in per cent a year."""
    rows = estimates[estimates["quantity"].isin([*LEVELS, *TRENDS])].drop(columns=["year", "label"])
    scale = rows["truth"].where(rows["quantity"].isin(list(LEVELS)), 1.0)
    covered = rows["truth"].between(rows["low"] - ROUNDING, rows["high"] + ROUNDING)
    return rows.assign(error=100 * (rows["estimate"] - rows["truth"]) / scale, covered=covered)


def bias_table(errors: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """A model that never converged keeps its rows, empty."""
    keys, used = [*CASE, "quantity"], errors[errors["converged"]]
    table = (
        used[used["noise"]]
        .groupby(keys)
        .agg(
            fits_used=("error", "size"),
            truth=("truth", "mean"),
            bias=("error", "mean"),
            bias_standard_error=("error", "sem"),
            rmse=("error", lambda error: np.sqrt(np.mean(error**2))),
            coverage=("covered", "mean"),
        )
    )
    every = fits[CASE].drop_duplicates().merge(pd.Series([*LEVELS, *TRENDS], name="quantity"), how="cross")
    noise_free = used[~used["noise"]].set_index(keys)["error"].rename("noise_free_error")
    return every.join(table, on=keys).join(noise_free, on=keys).fillna({"fits_used": 0}).astype({"fits_used": int})


def fit_counts(fits: pd.DataFrame) -> pd.DataFrame:
    """Of the replicates, and the one fit without noise."""
    flags = fits.assign(
        fits=1, failed=~fits["converged"], warned=fits["warnings"] != "", on_a_bound=fits["at_bounds"] != ""
    )
    return flags.groupby(CASE, sort=False)[["fits", "failed", "warned", "on_a_bound"]].sum()


def troubles(fits: pd.DataFrame) -> list[str]:
    """The start of each distinct failure and warning, with the number of fits that have it."""
    lines = []
    for column, verb in (("reason", "failed"), ("warnings", "warned")):
        rows = fits[fits[column] != ""]
        counts = rows.groupby(["model", rows[column].str.split(". ", regex=False).str[0]], sort=False).size()
        lines += [f"  {model}, {count} {verb}: {text}" for (model, text), count in counts.items()]
    return lines


def printed(bias: pd.DataFrame, fits: pd.DataFrame) -> str:
    cell = "{0.bias:+.1f} ({0.bias_standard_error:.1f}) [{0.noise_free_error:+.1f}]"
    cells = bias.assign(cell=[cell.format(row).replace("+nan", "-").replace("nan", "-") for row in bias.itertuples()])
    parts = [NOTE, LEGEND]
    for name, own in fits.groupby("data_from", sort=False):
        counts = fit_counts(own).loc[name].rename_axis(None)
        table = cells[cells["data_from"] == name].pivot(index="model", columns="quantity", values="cell")
        table = table.loc[counts.index, [*LEVELS, *TRENDS]].rename_axis(index=None, columns=None)
        parts += [f"Data from {name}\n{table.to_string()}", "\n".join([counts.to_string(), *troubles(own)])]
    return "\n\n".join(parts)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--replicates", type=int, default=REPLICATES, help="default: %(default)s")
    add("--out", type=Path, default=Path("output/cross_test"), help="folder for the results")
    add("--workers", type=int, help="default: one for each core")
    add("--starts", type=int, default=1, help="of each fit; default: %(default)s")
    arguments = parser.parse_args(argv)
    if arguments.replicates < 1:
        parser.error("--replicates must be at least 1")
    out = arguments.out
    try:
        fits, estimates = run_studies(arguments.replicates, out, workers=arguments.workers, starts=arguments.starts)
    except InputError as error:
        parser.error(str(error))

    errors = errors_of(estimates)
    bias = bias_table(errors, fits)
    for name, table in {"bias": bias, "errors": errors, "fits": fits}.items():
        table.assign(data=NOTE).to_csv(out / f"{name}.csv", index=False)
    print(printed(bias, fits))
    draw_errors(errors, fits, out / "errors.png")
    draw_curves(estimates, fits, out)
    print(f"\nResults and plots are in {out}")


if __name__ == "__main__":
    main()
