"""What catch-at-age data say about MSYR and natural mortality: de la Mare's study, on a synthetic sei whale scenario.

    python examples/sei_msyr_study.py [--replicates N] [--out DIR]

The true MSYR is 0.04. Each data set is fitted six times, with the resilience fixed for an MSYR of 0.01 to 0.06.
Running it again with the same options continues where it stopped.
"""

import argparse
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from popdyn import CatchAtAge, InputError, derived
from popdyn.analysis import resilience_for_msyr, run_study
from sei_scenario import K_BOUNDS, NOTE, STEP_YEAR, TRUE_K, TRUE_MSYR, sei_model

ASSUMED_MSYRS = (0.01, 0.02, 0.03, 0.04, 0.05, 0.06)
REPLICATES = 25
CHANGE_YEARS = (2010, STEP_YEAR - 1)  # a cohort that the samples from 2017 on still see well, and one before any step
SILER = ["siler_1", "siler_2", "siler_3", "siler_5"]
SELECTIVITY = ["commercial_50", "commercial_rise", "commercial_plateau", "commercial_fall"]
QUANTITIES = {
    **{name: name for name in ["abundance_1plus", "recruitment", "K", *SILER, *SELECTIVITY]},
    "MSY": derived.MSY(),
    "depletion in 2028": derived.Ratio("abundance_1plus", 2028, 1910),
    "recruitment ratio": derived.Ratio("recruitment", *CHANGE_YEARS),
}
AT_TRUTH = {"model": f"{TRUE_MSYR:g}"}
FIGURES = {
    "likelihood_profiles": ("likelihood", None, {}),
    "selectivity": ("scenarios", SELECTIVITY, {}),
    "mortality": ("scenarios", SILER, {}),
    "msy_and_depletion": ("scenarios", ["MSY", "depletion in 2028", "recruitment ratio", "K"], {}),
    "abundance": ("trajectories", "abundance_1plus", {}),
    "recruitment": ("trajectories", "recruitment", {}),
    "recruitment_errors": ("errors", "recruitment", {}),
    "catches": ("catches", None, AT_TRUTH),
    "ages": ("compositions", None, AT_TRUTH),
    "surveys": ("surveys", None, AT_TRUTH),
    "histograms": ("histograms", ["siler_3", "MSY"], AT_TRUTH),
}


@cache
def resilience(msyr: float, density_dependence: float) -> float:
    """Neither a step in recruitment nor the sample size changes it."""
    return resilience_for_msyr(sei_model(density_dependent_mortality=density_dependence), msyr)


def operating(density_dependence: float = 0.0, step: float = 1.0, sample_size_factor: float = 1.0) -> CatchAtAge:
    model = sei_model(
        density_dependent_mortality=density_dependence, recruitment_step=step, sample_size_factor=sample_size_factor
    )
    return model.fix(resilience=resilience(TRUE_MSYR, density_dependence))


def estimation(
    density_dependence: float = 0.0,
    step: float = 1.0,
    density_in_fit: str = "estimated",
    step_in_fit: str = "estimated",
) -> dict[str, CatchAtAge]:
    strength = 0.0 if density_in_fit == "ignored" else density_dependence
    return {
        f"{msyr:g}": sei_model(
            density_dependent_mortality=strength,
            recruitment_step=1.0 if step_in_fit == "ignored" else step,
            is_step_known=step_in_fit == "known",
            # A less productive stock must start larger, or the catches wipe it out before the search begins.
            start_k=np.clip(TRUE_K * (TRUE_MSYR / msyr) ** 0.5, TRUE_K, K_BOUNDS[1]),
        ).fix(resilience=resilience(msyr, strength))
        for msyr in ASSUMED_MSYRS
    }


def by_replicate(study: Any) -> pd.DataFrame:
    """One row for each fit, failed or not."""
    keys = ["scenario", "replicate", "model"]
    estimates = {
        "siler_3": study.estimates("siler_3"),
        "msyr": study.estimates("MSY").query("label == 'msyr'"),
        "depletion": study.estimates("depletion in 2028"),
    }
    table = study.fits()
    for name, rows in estimates.items():
        table = table.join(rows.set_index(keys)["estimate"].rename(name), on=keys)
    by_source = study.likelihood().pivot(index=keys, columns="component", values="objective")
    clashes = by_source.columns.intersection(table.columns)  # "step" is both a scenario's value and a component
    table = table.join(by_source.rename(columns={name: f"{name} penalty" for name in clashes}), on=keys)
    return table.rename(columns={"model": "assumed_msyr"}).assign(data=NOTE)


def table_2(study: Any, fits: pd.DataFrame, scenario: int) -> str:
    """The paper's "bias" is the mean estimate over the truth."""
    parts = {"siler_3": study.summary("siler_3"), "msyr": study.summary("MSY").query("label == 'msyr'")}
    for name, rows in parts.items():
        rows = rows[rows["scenario"] == scenario].set_index("model").rename_axis("assumed_msyr")
        parts[name] = rows.assign(bias=rows["mean"] / rows["truth"])[["mean", "sd", "cv", "bias", "coverage"]]
    groups = fits[(fits["scenario"] == scenario) & fits["converged"]].groupby("assumed_msyr")
    likelihood = groups[["objective", "existing surveys", "future surveys", "commercial ages", "research ages"]].mean()
    likelihood.insert(0, "converged", groups.size())
    estimates = pd.concat(parts, axis=1).to_string(float_format="{:.4f}".format)
    return f"{estimates}\n\n{likelihood.to_string(float_format='{:.2f}'.format)}"


def recruitment_change(study: Any) -> pd.DataFrame:
    ratios = study.change("recruitment", *CHANGE_YEARS).query("converged").groupby(["scenario", "model"])["ratio"]
    table = study.power("recruitment ratio").drop(columns=["quantity", "year", "label"])
    table = table.join(ratios.median().rename("estimated_over_true_change"), on=["scenario", "model"])
    return table.rename(columns={"model": "assumed_msyr"})


def draw(study: Any, scenario: int, out: Path) -> None:
    for name, (kind, names, where) in FIGURES.items():
        figure = study.plot(kind, names, where={"scenario": scenario, **where})
        for axes in figure.axes:
            axes.set_title(axes.get_title("left").replace("model", "assumed MSYR"), loc="left", size=11, y=1.01)
            axes.set_xlabel(axes.get_xlabel().replace("model", "Assumed MSYR"))
        figure.savefig(out / f"{name}{f'_{scenario}' if len(study.scenarios) > 1 else ''}.png", dpi=100)
        plt.close(figure)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--replicates", type=int, default=REPLICATES, help="default: %(default)s")
    add("--out", type=Path, default=Path("output/sei_msyr_study"), help="folder for the results")
    add("--workers", type=int, help="default: one for each core")
    add("--density-dependence", type=float, default=0.0, help="the share of adult mortality that depends on density")
    add("--density-in-fit", choices=["estimated", "ignored"], default="estimated", help="default: %(default)s")
    add("--recruitment-step", type=float, default=1.0, help=f"multiplies recruitment from {STEP_YEAR} on")
    add("--step-in-fit", choices=["estimated", "known", "ignored"], default="estimated", help="default: %(default)s")
    add("--sample-sizes", type=float, nargs="+", default=[1.0], help="multiples of the research catch from 2017 on")
    arguments = parser.parse_args(argv)
    if min(arguments.recruitment_step, *arguments.sample_sizes) <= 0:
        parser.error("--recruitment-step and --sample-sizes must be above 0")

    grid: dict[str, list[Any]] = {"sample_size_factor": arguments.sample_sizes}
    if arguments.density_dependence:
        grid |= {"density_dependence": [arguments.density_dependence], "density_in_fit": [arguments.density_in_fit]}
    if arguments.recruitment_step != 1:
        grid |= {"step": [arguments.recruitment_step], "step_in_fit": [arguments.step_in_fit]}
    options = {"replicates": arguments.replicates, "folder": arguments.out / "study", "workers": arguments.workers}
    try:
        study = run_study(operating, estimation, scenarios=grid, quantities=QUANTITIES, **options)
    except InputError as error:
        parser.error(str(error))

    fits, change = by_replicate(study), recruitment_change(study)
    fits.to_csv(arguments.out / "replicates.csv", index=False)
    change.assign(data=NOTE).to_csv(arguments.out / "recruitment_change.csv", index=False)
    print(f"{NOTE}\n{fits['converged'].sum()} of {len(fits)} fits converged.")
    for scenario, values in study.scenarios.iterrows():
        print(f"\n{', '.join(f'{name} {value}' for name, value in values.items())}\n{table_2(study, fits, scenario)}")
        draw(study, scenario, arguments.out)
    shown = change[["sample_size_factor", "assumed_msyr", "truth", "mean", "estimated_over_true_change", "power"]]
    print("\nRecruitment in {} over {}".format(*CHANGE_YEARS))
    print(shown.to_string(index=False, float_format="{:.3g}".format))
    print(f"\nResults and plots are in {arguments.out}")


if __name__ == "__main__":
    main()
