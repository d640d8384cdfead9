"""Can under-ageing fake a rise in carrying capacity? A study of Punt and Polacheck's minke model, on synthetic data.

    python examples/ageing_bias_study.py [--replicates N] [--resilience estimated|fixed] [--out DIR]

The true capacity is constant. Ages are read as kappa times the truth in 1970, rising to the truth in 1986, and the
estimation model takes them as unbiased. The study runs twice on the same data: with resilience estimated, as in the
paper, and then fixed at the truth, into the folder fixed_resilience. Running it again continues where it stopped.
"""

import argparse
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ageing_bias_figures import PANELS, draw_ageing, draw_estimates
from minke_scenario import NOTE, PLUS_GROUP, RESILIENCE, STOCKS, operating_model, two_stock_model
from popdyn import AbundanceIndex, CatchAtAge, InputError, derived
from popdyn.analysis import run_study

KAPPAS, NOISY_KAPPA, OLDER_PLUS_GROUP = (1.0, 0.9, 0.8, 0.7, 0.6), 0.8, 80
NOISE_FREE = [{"kappa": kappa, "true_plus_group": PLUS_GROUP} for kappa in KAPPAS]
NOISE_FREE.append({"kappa": 1.0, "true_plus_group": OLDER_PLUS_GROUP})
NOISY = [{"kappa": NOISY_KAPPA, "true_plus_group": PLUS_GROUP}]
REPLICATES = 2
RATIOS = {
    "k_1960_over_1930": ("capacity", 1960, 1930),
    "k_2002_over_1960": ("capacity", 2002, 1960),
    "n_1970_over_1930": ("abundance_1plus", 1970, 1930),
}
SHARED = ["M_adult", "resilience"]  # by the stocks
QUANTITIES = {name: name for name in [*SHARED, *(f"{stock}.{series}" for stock in STOCKS for series in PANELS)]}
QUANTITIES |= {
    f"{stock}.{name}": derived.Ratio(f"{stock}.{series}", *years)
    for stock in STOCKS
    for name, (series, *years) in RATIOS.items()
}


@cache
def operating(kappa: float, true_plus_group: int, domed: bool = True) -> CatchAtAge:
    """Its deviations are all zero, so a bias correction would only make its stocks decline."""
    return operating_model(kappa=kappa, oldest_age=true_plus_group, domed=domed, bias_correction=False)


def estimation(resilience: str, domed: bool) -> CatchAtAge:
    model = two_stock_model(domed=domed, bias_correction=False)
    return model.fix(resilience=RESILIENCE) if resilience == "fixed" else model


def by_stock(study: Any) -> pd.DataFrame:
    """One row for each fit and stock, failed or not."""
    keys, fits, tables = ["scenario", "replicate"], study.fits(), []
    estimates = study.estimates().query("year.isna() and label == ''")
    values = estimates.pivot(index=keys, columns="quantity", values="estimate").reindex(columns=list(QUANTITIES))
    for stock in STOCKS:
        names = {f"{stock}.{name}": name for name in RATIOS} | {name: name for name in SHARED}
        tables.append(fits.assign(stock=stock).join(values[list(names)].rename(columns=names), on=keys))
    columns = ["kappa", "true_plus_group", "replicate", "stock", *RATIOS, *SHARED, "objective", "converged", "reason"]
    return pd.concat(tables).sort_values([*keys, "stock"])[[*columns, "at_bounds", "warnings"]]


def over_replicates(study: Any) -> pd.DataFrame:
    """Of the converged fits: each estimate's range, and for a ratio how many fits find a rise or a fall."""
    estimates = study.estimates().query("converged and year.isna() and label == ''")
    table = estimates.groupby("quantity").agg(truth=("truth", "first"), fits=("estimate", "size"))
    table = table.join(estimates.groupby("quantity")["estimate"].agg(["min", "median", "max"]))
    ratios = estimates[~estimates["quantity"].isin(SHARED)]
    found = {"rises": ratios["estimate"] > 1, "clear_rises": ratios["low"] > 1, "clear_falls": ratios["high"] < 1}
    return table.join(pd.DataFrame(found).groupby(ratios["quantity"]).sum().astype("Int64"))


def report_noise_free(study: Any, out: Path, caption: str) -> None:
    results, estimates = by_stock(study).drop(columns="replicate"), study.estimates()
    results.assign(data=NOTE).to_csv(out / "results.csv", index=False)
    shown = results.drop(columns=["reason", "warnings"]).to_string(index=False, float_format="{:.3f}".format)
    print(f"\n{caption} Without noise\n{shown}", *study.warnings, sep="\n")
    draw_ageing(study, KAPPAS[::2], out / "figure_1_ageing.png")
    unbiased, matching = estimates[estimates["kappa"] == 1], estimates[estimates["true_plus_group"] == PLUS_GROUP]
    by_age = {f"true plus group {age}": rows for age, rows in unbiased.groupby("true_plus_group")}
    draw_estimates(by_age, out / "figure_2_plus_group.png", f"{caption} Unbiased ages and no noise.")
    by_kappa = {f"kappa {kappa:g}": rows for kappa, rows in matching.groupby("kappa", sort=False)}
    draw_estimates(by_kappa, out / "figure_3_kappa.png", f"{caption} No noise.")


def report_noisy(studies: dict[str, Any], out: Path, caption: str) -> None:
    results = pd.concat({name: by_stock(study) for name, study in studies.items()}, names=["noise"])
    results.reset_index("noise").assign(data=NOTE).to_csv(out / "noisy_results.csv", index=False)
    summary = pd.concat({name: over_replicates(study) for name, study in studies.items()}, names=["noise"])
    summary.assign(data=NOTE).to_csv(out / "noisy_summary.csv")
    print(f"\n{caption} With noise, kappa {NOISY_KAPPA}: {results['converged'].mean():.0%} of the fits converged")
    print(summary.to_string(float_format="{:.3f}".format))
    print("A rise or fall is clear if its 95% interval excludes 1.")
    for name, study in studies.items():
        for warning in study.warnings:
            print(f"{name}: {warning}")
    groups = {name: study.estimates() for name, study in studies.items()}
    draw_estimates(groups, out / "figure_4_noise.png", f"{caption} Kappa {NOISY_KAPPA}; a line for each replicate.")


def run_and_report(resilience: str, arguments: argparse.Namespace) -> None:
    out = arguments.out / "fixed_resilience" if resilience == "fixed" else arguments.out
    caption = f"Resilience {resilience}{'' if arguments.domes else ', and no domed selectivity'}."
    model = estimation(resilience, arguments.domes)

    def truth(kappa: float, true_plus_group: int) -> CatchAtAge:
        return operating(kappa, true_plus_group, arguments.domes)

    def run(name: str, **options: Any) -> Any:
        options |= {"quantities": QUANTITIES, "starts": arguments.starts, "workers": arguments.workers}
        return run_study(truth, model, folder=out / name.replace(" ", "_"), **options)

    report_noise_free(run("noise free", scenarios=NOISE_FREE, replicates=1, noise=False), out, caption)
    if arguments.replicates:
        samples = [source.name for source in model.data if not isinstance(source, AbundanceIndex)]
        noises = {"all data noisy": True, "exact abundance": samples}
        options = {"scenarios": NOISY, "replicates": arguments.replicates}
        report_noisy({name: run(name, noise=noise, **options) for name, noise in noises.items()}, out, caption)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=REPLICATES, help="noisy ones, or 0 (default: %(default)s)")
    parser.add_argument("--resilience", choices=["estimated", "fixed"], help="run only this way (default: both)")
    parser.add_argument("--no-domes", dest="domes", action="store_false", help="give every fleet a logistic curve")
    parser.add_argument("--out", type=Path, default=Path("output/ageing_bias_study"), help="folder for the results")
    parser.add_argument("--starts", type=int, default=1, help="of each fit, the first at the truth (default: 1)")
    parser.add_argument("--workers", type=int, help="default: one for each core")
    arguments = parser.parse_args(argv)
    if arguments.replicates < 0:
        parser.error("--replicates must be at least 0")
    print(NOTE)
    try:
        for resilience in [arguments.resilience] if arguments.resilience else ["estimated", "fixed"]:
            run_and_report(resilience, arguments)
    except InputError as error:
        parser.error(str(error))
    print(f"\nResults and plots are in {arguments.out}")


if __name__ == "__main__":
    main()
