"""What decides the power to estimate MSYR in the synthetic sei whale study.

    python examples/sei_power.py [--out DIR]

Each case changes the study's default scenario, and fits data without noise at each assumed MSYR. Twice the rise in the
objective is then the noncentrality of the likelihood-ratio test, which gives its approximate power without replicates.
"""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
from scipy.stats import chi2, ncx2

from popdyn import FitWarning
from sei_msyr_study import Setting, estimation, operating
from sei_regimes import RegimeShifts
from sei_scenario import COMMERCIAL_AGED, DEPLETED, LIGHT, NOTE, SURVEYS, TRUE_MSYR, WITHIN_CAP

STARTS = 3


class Case(NamedTuple):
    setting: Setting
    sample_size_factor: float = 1.0
    shifts_in_fit: str = "estimated"


def changed(**changes: Any) -> Case:
    return Case(Setting(DEPLETED._replace(**changes)))


DEFAULT, LESS_CATCH = Setting(), {factor: DEPLETED.with_catches_times(factor) for factor in (0.9, 0.8, 0.6)}
CASES = {
    "Depletion": {
        "default": Case(DEFAULT),
        **{f"catches x {factor}": Case(Setting(scenario)) for factor, scenario in LESS_CATCH.items()},
        "within-cap scenario": Case(Setting(WITHIN_CAP)),
        "light scenario": Case(Setting(LIGHT)),
    },
    "Recruitment": {
        "sd 0.3": Case(Setting(recruitment_sd=0.3)),
        "sd 0.3, catches x 0.8": Case(Setting(LESS_CATCH[0.8], recruitment_sd=0.3)),
        "sd 0.3, light scenario": Case(Setting(LIGHT, recruitment_sd=0.3)),
        "regime shifts, estimated": Case(Setting(regime_shifts=RegimeShifts((0.7, 1.2)))),
        "regime shifts, ignored": Case(Setting(regime_shifts=RegimeShifts((0.7, 1.2))), shifts_in_fit="ignored"),
    },
    "Sample size": {
        "research catch x 0.5": Case(DEFAULT, sample_size_factor=0.5),
        "research catch x 4": Case(DEFAULT, sample_size_factor=4),
        "eleven surveys": changed(surveys=SURVEYS),
        "200 aged a year, 1966-75": changed(commercial_aged=COMMERCIAL_AGED),
        "all aged, 1910-75": changed(commercial_aged=range(1910, 1976)),
    },
}


def power(rise: float) -> float:
    """Of a likelihood-ratio test at 5%, against an MSYR whose objective is higher by this much without noise."""
    return float(ncx2.sf(chi2.isf(0.05, 1), 1, 2 * rise))


def profile(case: Case) -> pd.DataFrame:
    """One row for each assumed MSYR."""
    setting = case.setting._replace(bias_correction=False)  # so that exact data are fitted exactly
    simulation = operating(sample_size_factor=case.sample_size_factor, setting=setting).simulate(noise=False)
    whales, rates = (simulation.truth.estimate(name)["estimate"] for name in ("abundance_1plus", "commercial.rate"))
    rows = []
    for msyr, model in estimation(shifts_in_fit=case.shifts_in_fit, setting=setting).items():
        with warnings.catch_warnings(action="ignore", category=FitWarning):  # they go in the table
            fit = model.with_data(simulation).fit(starts=STARTS, seed=0, progress=False)
        row = {"assumed_msyr": float(msyr), "converged": fit.converged, "objective": fit.objective}
        parameters = fit.parameters
        row |= {"siler_3": parameters.loc["siler_3", "estimate"], "warnings": " ".join(fit.warnings)}
        rows.append(row | {"at_bounds": ", ".join(parameters.index[parameters["at_bound"]])})
    table = pd.DataFrame(rows)
    rise = table["objective"].where(table["converged"]) - table["objective"].min()
    truth = {"lowest_depletion": whales.min() / whales.iloc[0], "depletion_2028": whales.iloc[-1] / whales.iloc[0]}
    return table.assign(rise=rise, power=rise.map(power), **truth, highest_rate=rates.max())


def draw(table: pd.DataFrame, path: Path) -> None:
    figure, all_axes = plt.subplots(1, len(CASES), figsize=(11, 4.8), sharey=True, layout="constrained", squeeze=False)
    for axes, (factor, cases) in zip(all_axes[0], CASES.items(), strict=True):
        for name in dict.fromkeys(["default", *cases]):
            rows = table[table["case"] == name]
            style = {"color": "black", "lw": 2.5, "zorder": 3} if name == "default" else {"lw": 1.2}
            axes.plot(rows["assumed_msyr"], rows["rise"], marker="o", ms=3, label=name, **style)
        axes.axhline(chi2.isf(0.05, 1) / 2, color="0.5", ls="--", lw=1)
        axes.set(title=factor, xlabel="Assumed MSYR")
        axes.legend(frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.15))
    all_axes[0, 0].set_yscale("symlog", linthresh=1)
    all_axes[0, 0].set(ylabel="Objective above the lowest", ylim=(0, None))
    figure.supxlabel(f"The true MSYR is {TRUE_MSYR}. Dashed: the limit of a 95% interval.\n{NOTE}", size=8)
    figure.savefig(path, dpi=90)
    plt.close(figure)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("output/sei_power"), help="folder for the results")
    out = parser.parse_args(argv).out
    out.mkdir(parents=True, exist_ok=True)

    profiles = {}
    for factor, cases in CASES.items():
        for name, case in cases.items():
            print(f"Fitting: {factor.lower()}, {name}", flush=True)
            profiles[factor, name] = profile(case)
    table = pd.concat(profiles, names=["factor", "case"]).reset_index(["factor", "case"])
    table.assign(data=NOTE).to_csv(out / "power.csv", index=False)
    draw(table, out / "power.png")

    warned = (table["warnings"] != "").sum()
    print(f"\n{NOTE}\n{table['converged'].sum()} of {len(table)} fits converged, and {warned} have warnings.")
    shown = table.pivot_table(["rise", "power"], ["case", "lowest_depletion"], "assumed_msyr", sort=False)
    print(shown.to_string(float_format="{:.2f}".format), f"\n\nResults and the plot are in {out}")


if __name__ == "__main__":
    main()
