"""Can under-ageing fake a rise in carrying capacity? A study of Punt and Polacheck's minke model, on synthetic data.

    python examples/ageing_bias_study.py [--replicates N] [--out DIR]

The true capacity is constant. Ages are read as kappa times the truth in 1970, rising to the truth in 1986, and the
estimation model takes them as unbiased. Running it again continues where it stopped.
"""

import argparse
import textwrap
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from minke_scenario import NOTE, PLUS_GROUP, STOCKS, operating_model, two_stock_model
from popdyn import AbundanceIndex, CatchAtAge, InputError, derived
from popdyn.analysis import run_study

KAPPAS, NOISY_KAPPA, OLDER_PLUS_GROUP = (1.0, 0.9, 0.8, 0.7, 0.6), 0.8, 80
NOISE_FREE = [{"kappa": kappa, "true_plus_group": PLUS_GROUP} for kappa in KAPPAS]
NOISE_FREE.append({"kappa": 1.0, "true_plus_group": OLDER_PLUS_GROUP})
REPLICATES = 2
RATIOS = {
    "k_1960_over_1930": ("capacity", 1960, 1930),
    "k_2002_over_1960": ("capacity", 2002, 1960),
    "n_1970_over_1930": ("abundance_1plus", 1970, 1930),
}
PANELS = {"mortality": "natural mortality", "abundance_1plus": "abundance (1+)", "capacity": "carrying capacity"}
QUANTITIES = {"M_adult": "M_adult"} | {f"{stock}.{name}": f"{stock}.{name}" for stock in STOCKS for name in PANELS}
QUANTITIES |= {
    f"{stock}.{name}": derived.Ratio(f"{stock}.{series}", *years)
    for stock in STOCKS
    for name, (series, *years) in RATIOS.items()
}


@cache
def operating(kappa: float, true_plus_group: int) -> CatchAtAge:
    """Its deviations are all zero, so a bias correction would only make its stocks decline."""
    return operating_model(kappa=kappa, oldest_age=true_plus_group, bias_correction=False)


def by_stock(study: Any) -> pd.DataFrame:
    """One row for each fit and stock, failed or not."""
    keys, fits, tables = ["scenario", "replicate"], study.fits(), []
    estimates = study.estimates().query("year.isna() and label == ''")
    values = estimates.pivot(index=keys, columns="quantity", values="estimate").reindex(columns=list(QUANTITIES))
    for stock in STOCKS:
        names = {f"{stock}.{name}": name for name in RATIOS} | {"M_adult": "M_adult"}
        tables.append(fits.assign(stock=stock).join(values[list(names)].rename(columns=names), on=keys))
    columns = ["kappa", "true_plus_group", "replicate", "stock", *RATIOS, "M_adult", "objective", "converged", "reason"]
    return pd.concat(tables).sort_values([*keys, "stock"])[columns]


def save(figure: plt.Figure, path: Path, caption: str) -> None:
    note = textwrap.fill(f"{caption} {NOTE}", int(15 * figure.get_figwidth()))
    figure.supxlabel(note, x=0.01, ha="left", size=8, color="0.35")
    figure.savefig(path, dpi=100)
    plt.close(figure)


def draw_ageing(study: Any, path: Path) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    ages = study.observations("IV-W Japan female key")
    years = np.arange(1970, 2005)
    for kappa in KAPPAS[::2]:
        rows = ages[(ages["kappa"] == kappa) & (ages["true_plus_group"] == PLUS_GROUP) & (ages["year"] == 1972)]
        left.plot(years, np.interp(years, [1970, 1986], [kappa, 1]), label=f"kappa {kappa:g}")
        right.plot(rows["bin"], rows["truth"])
    left.set(title="Mean read age over true age", xlabel="Year")
    right.set(title="Females in Area IV-W, 1972", xlabel="Read age", ylabel="Expected share", ylim=(0, None))
    left.legend(frameon=False)
    save(figure, path, f"No age is read above {PLUS_GROUP}.")


def draw_estimates(groups: dict[str, pd.DataFrame], path: Path, caption: str) -> None:
    """A row of panels for each stock, a colour for each group of estimates, and a line for each fit."""
    figure, grid = plt.subplots(len(STOCKS), len(PANELS), figsize=(12, 6.8), layout="constrained")
    for stock, row in zip(STOCKS, grid, strict=True):
        for (name, title), axes in zip(PANELS.items(), row, strict=True):
            handles, truth = {}, None
            for position, (label, table) in enumerate(groups.items()):
                for (_, converged), fit in table[table["quantity"] == f"{stock}.{name}"].groupby(
                    ["replicate", "converged"]
                ):
                    x = fit["label" if name == "mortality" else "year"].astype(int)
                    style = {"color": f"C{position}", "ls": "-" if converged else ":"}
                    (handles[label if converged else f"{label}, not converged"],) = axes.plot(
                        x, fit["estimate"], **style
                    )
                    truth = truth or (x, fit["truth"])
            if truth:
                (handles["truth"],) = axes.plot(*truth, "k-.", lw=2)
            axes.set(title=f"Stock {stock}: {title}", xlabel="Age" if name == "mortality" else "Year")
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
            axes.yaxis.set_major_formatter("{x:,.10g}")
    grid[0, 0].legend(handles.values(), handles.keys(), frameon=False, fontsize=9)
    save(figure, path, caption)


def report_noise_free(study: Any, out: Path) -> None:
    results, estimates = by_stock(study).drop(columns="replicate"), study.estimates()
    results.assign(data=NOTE).to_csv(out / "results.csv", index=False)
    print(f"\nWithout noise\n{results.drop(columns='reason').to_string(index=False, float_format='{:.3f}'.format)}")
    draw_ageing(study, out / "figure_1_ageing.png")
    unbiased, matching = estimates[estimates["kappa"] == 1], estimates[estimates["true_plus_group"] == PLUS_GROUP]
    by_age = {f"true plus group {age}": rows for age, rows in unbiased.groupby("true_plus_group")}
    draw_estimates(by_age, out / "figure_2_plus_group.png", "Unbiased ages and no noise.")
    by_kappa = {f"kappa {kappa:g}": rows for kappa, rows in matching.groupby("kappa", sort=False)}
    draw_estimates(by_kappa, out / "figure_3_kappa.png", "No noise.")


def report_noisy(studies: dict[str, Any], out: Path) -> None:
    results = pd.concat({name: by_stock(study) for name, study in studies.items()}, names=["noise"])
    results = results.reset_index("noise")
    results.assign(data=NOTE).to_csv(out / "noisy_results.csv", index=False)
    ranges = results[results["converged"]].groupby(["noise", "stock"])[list(RATIOS)].agg(["min", "median", "max"])
    print(f"\nWith noise, kappa {NOISY_KAPPA}: {results['converged'].mean():.0%} of the fits converged")
    print(ranges.to_string(float_format="{:.2f}".format))
    groups = {name: study.estimates() for name, study in studies.items()}
    draw_estimates(groups, out / "figure_4_noise.png", f"Kappa {NOISY_KAPPA}; a line for each replicate.")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=REPLICATES, help="noisy ones, or 0 (default: %(default)s)")
    parser.add_argument("--out", type=Path, default=Path("output/ageing_bias_study"), help="folder for the results")
    parser.add_argument("--starts", type=int, default=1, help="of each fit, the first at the truth (default: 1)")
    parser.add_argument("--workers", type=int, help="default: one for each core")
    arguments = parser.parse_args(argv)
    if arguments.replicates < 0:
        parser.error("--replicates must be at least 0")
    estimation = two_stock_model(bias_correction=False)

    def run(name: str, truth: Any, **options: Any) -> Any:
        options |= {"quantities": QUANTITIES, "starts": arguments.starts, "workers": arguments.workers}
        try:
            return run_study(truth, estimation, folder=arguments.out / name.replace(" ", "_"), **options)
        except InputError as error:
            parser.error(str(error))

    print(NOTE)
    report_noise_free(run("noise free", operating, scenarios=NOISE_FREE, replicates=1, noise=False), arguments.out)
    if arguments.replicates:
        samples = [source.name for source in estimation.data if not isinstance(source, AbundanceIndex)]
        options = {"scenarios": [NOISE_FREE[KAPPAS.index(NOISY_KAPPA)]], "replicates": arguments.replicates}
        noises = {"all data noisy": True, "exact abundance": samples}
        studies = {name: run(name, operating, noise=noise, **options) for name, noise in noises.items()}
        report_noisy(studies, arguments.out)
    print(f"\nResults and plots are in {arguments.out}")


if __name__ == "__main__":
    main()
