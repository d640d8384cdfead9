"""What catch-at-age data say about MSYR and natural mortality: de la Mare's study, on a synthetic sei whale scenario.

    python examples/sei_msyr_study.py [--replicates N] [--out DIR]

The true MSYR is 0.04. Each data set is fitted six times, with the resilience fixed for an MSYR of 0.01 to 0.06.
By default the stock is deeply depleted, and still recovering in 2028. docs/sei.md states the assumptions.
Running it again with the same options continues where it stopped.
"""

import argparse
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from popdyn import CatchAtAge, InputError, derived
from popdyn.analysis import resilience_for_msyr, run_study
from sei_regimes import SHIFT_YEARS, RegimeShifts
from sei_scenario import DEPLETED, K_BOUNDS, LIGHT, NOTE, SCENARIOS, STEP_YEAR, TRUE_K, TRUE_MSYR, Scenario, sei_model

ASSUMED_MSYRS = (0.01, 0.02, 0.03, 0.04, 0.05, 0.06)
REPLICATES = 25
REJECTED_ABOVE = 1.92  # the lowest objective: a likelihood-ratio test at 5%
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


class Setting(NamedTuple):
    """What the operating and estimation models share throughout a study. The fields are those of `sei_model`."""

    scenario: Scenario = DEPLETED
    senescence: str = "printed"
    recruitment_sd: float = 0.0
    regime_shifts: RegimeShifts | None = None
    bias_correction: bool = True


DEFAULT = Setting()


@cache
def resilience(msyr: float, density_dependence: float, harvest: str = "1+", senescence: str = "printed") -> float:
    """Only the biology changes it."""
    model = sei_model(density_dependent_mortality=density_dependence, senescence=senescence)
    return resilience_for_msyr(model, msyr, harvest=harvest)


def is_reachable(msyr: float, density_dependence: float, setting: Setting) -> bool:
    """Density-dependent mortality alone can give more than a low MSYR, even at the least resilience of Table 1."""
    try:
        resilience(msyr, density_dependence, setting.scenario.harvest, setting.senescence)
    except InputError:
        return False
    return True


def at_msyr(msyr: float, setting: Setting, density_dependence: float = 0.0, **options: Any) -> CatchAtAge:
    model = sei_model(density_dependent_mortality=density_dependence, **setting._asdict(), **options)
    return model.fix(resilience=resilience(msyr, density_dependence, setting.scenario.harvest, setting.senescence))


def operating(
    density_dependence: float = 0.0, step: float = 1.0, sample_size_factor: float = 1.0, setting: Setting = DEFAULT
) -> CatchAtAge:
    options = {"recruitment_step": step, "sample_size_factor": sample_size_factor}
    model = at_msyr(TRUE_MSYR, setting, density_dependence, **options)
    if setting.scenario is LIGHT or not (density_dependence or setting.recruitment_sd):
        return model
    # With density-dependent mortality or a few poor year classes, the same catches could wipe out a depleted stock.
    # So these options keep the harvest rates that it has without them, and the catches follow from those.
    plain = at_msyr(TRUE_MSYR, setting._replace(recruitment_sd=0.0), **options).simulate(noise=False).truth
    return model.fix({name: plain.estimate(name)["estimate"] for name in ("commercial.rate", "research.rate")})


def estimation(
    density_dependence: float = 0.0,
    step: float = 1.0,
    density_in_fit: str = "estimated",
    step_in_fit: str = "estimated",
    shifts_in_fit: str = "estimated",
    setting: Setting = DEFAULT,
) -> dict[str, CatchAtAge]:
    strength = 0.0 if density_in_fit == "ignored" else density_dependence
    if (shifts := setting.regime_shifts) is not None:
        shifts = None if shifts_in_fit == "ignored" else shifts._replace(is_known=shifts_in_fit == "known")
    # The catches must neither wipe the stock out before the search begins, nor leave a depleted one near K.
    smallest_k = TRUE_K if setting.scenario is LIGHT else K_BOUNDS[0]
    return {
        f"{msyr:g}": at_msyr(
            msyr,
            setting._replace(regime_shifts=shifts),
            strength,
            recruitment_step=1.0 if step_in_fit == "ignored" else step,
            is_step_known=step_in_fit == "known",
            start_k=np.clip(TRUE_K * (TRUE_MSYR / msyr) ** 0.5, smallest_k, K_BOUNDS[1]),
        )
        for msyr in ASSUMED_MSYRS
        if is_reachable(msyr, strength, setting)
    }


def recorded(setting: Setting) -> dict[str, Any]:
    rate = {"siler_4": "siler_4"} if setting.senescence == "rate" else {}
    return QUANTITIES | {"MSY": derived.MSY(harvest=setting.scenario.harvest)} | rate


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
    converged = table["objective"].where(table["converged"])
    table["above_lowest"] = converged - converged.groupby([table["scenario"], table["replicate"]]).transform("min")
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
    likelihood["lowest in"] = groups["above_lowest"].agg(lambda above: (above == 0).sum())
    likelihood["rejected in"] = groups["above_lowest"].agg(lambda above: (above > REJECTED_ABOVE).sum())
    estimates = pd.concat(parts, axis=1).to_string(float_format="{:.4f}".format)
    return f"{estimates}\n\n{likelihood.to_string(float_format='{:.2f}'.format)}"


def recruitment_change(study: Any) -> pd.DataFrame:
    ratios = study.change("recruitment", *CHANGE_YEARS).query("converged").groupby(["scenario", "model"])["ratio"]
    table = study.power("recruitment ratio").drop(columns=["quantity", "year", "label"])
    table = table.join(ratios.median().rename("estimated_over_true_change"), on=["scenario", "model"])
    return table.rename(columns={"model": "assumed_msyr"})


def draw(study: Any, scenario: int, out: Path) -> None:
    rate = {"senescence_rate": ("scenarios", ["siler_4"], {})} if "siler_4" in study.quantities else {}
    for name, (kind, names, where) in (FIGURES | rate).items():
        figure = study.plot(kind, names, where={"scenario": scenario, **where})
        for axes in figure.axes:
            axes.set_title(axes.get_title("left").replace("model", "assumed MSYR"), loc="left", size=11, y=1.01)
            axes.set_xlabel(axes.get_xlabel().replace("model", "Assumed MSYR"))
        figure.savefig(out / f"{name}{f'_{scenario}' if len(study.scenarios) > 1 else ''}.png", dpi=100)
        plt.close(figure)


def command_line() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--replicates", type=int, default=REPLICATES, help="default: %(default)s")
    add("--out", type=Path, default=Path("output/sei_msyr_study"), help="folder for the results")
    add("--workers", type=int, help="default: one for each core")
    add("--scenario", choices=SCENARIOS, default="depleted", help="catches, samples and surveys (default: %(default)s)")
    add("--senescence", choices=["printed", "rate"], default="printed", help="b4 exp(a - b5), or exp(b4 (a - b5))")
    add("--recruitment-sd", type=float, default=0.0, help="of yearly deviations, which are drawn and estimated")
    shifted = "multiples from {} and from {}".format(*SHIFT_YEARS)
    add("--regime-shifts", type=float, nargs=2, metavar=("FIRST", "SECOND"), help=shifted)
    add("--shifts-act-on", choices=["recruitment", "capacity"], default="recruitment", help="default: %(default)s")
    add("--shifts-in-fit", choices=["estimated", "known", "ignored"], default="estimated", help="default: %(default)s")
    add("--density-dependence", type=float, default=0.0, help="the share of adult mortality that depends on density")
    add("--density-in-fit", choices=["estimated", "ignored"], default="estimated", help="default: %(default)s")
    add("--recruitment-step", type=float, default=1.0, help=f"multiplies recruitment from {STEP_YEAR} on")
    add("--step-in-fit", choices=["estimated", "known", "ignored"], default="estimated", help="default: %(default)s")
    add("--sample-sizes", type=float, nargs="+", default=[1.0], help="multiples of the research catch from 2017 on")
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    parser = command_line()
    arguments = parser.parse_args(argv)
    if min(arguments.recruitment_step, *arguments.sample_sizes) <= 0:
        parser.error("--recruitment-step and --sample-sizes must be above 0")
    multiples = arguments.regime_shifts
    if multiples and not all(0.1 < multiple < 10 for multiple in multiples):
        parser.error("--regime-shifts takes two multiples between 0.1 and 10, such as 0.7 1.2; 1 is no change")
    if not 0 <= arguments.recruitment_sd <= 2:
        parser.error("--recruitment-sd is the sd of ln recruitment, from 0 to 2, such as 0.3")

    shifts = RegimeShifts(tuple(multiples), arguments.shifts_act_on) if multiples else None
    setting = Setting(SCENARIOS[arguments.scenario], arguments.senescence, arguments.recruitment_sd, shifts)
    grid: dict[str, list[Any]] = {"sample_size_factor": arguments.sample_sizes}
    if arguments.density_dependence:
        grid |= {"density_dependence": [arguments.density_dependence], "density_in_fit": [arguments.density_in_fit]}
    if arguments.recruitment_step != 1:
        grid |= {"step": [arguments.recruitment_step], "step_in_fit": [arguments.step_in_fit]}
    if shifts:
        grid |= {"shifts_in_fit": [arguments.shifts_in_fit]}
    options = {"replicates": arguments.replicates, "folder": arguments.out / "study", "workers": arguments.workers}
    options |= {"scenarios": grid, "quantities": recorded(setting), "deviations": setting.recruitment_sd > 0}
    try:
        study = run_study(partial(operating, setting=setting), partial(estimation, setting=setting), **options)
    except InputError as error:
        parser.error(str(error))

    fits, change = by_replicate(study), recruitment_change(study)
    fits.to_csv(arguments.out / "replicates.csv", index=False)
    change.assign(data=NOTE).to_csv(arguments.out / "recruitment_change.csv", index=False)
    print(f"{NOTE}\nThe scenario is {arguments.scenario!r}, and MSYR is of {setting.scenario.harvest} whales.")
    print(f"{fits['converged'].sum()} of {len(fits)} fits converged.", *study.warnings)
    if left_out := [f"{msyr:g}" for msyr in ASSUMED_MSYRS if f"{msyr:g}" not in set(fits["assumed_msyr"])]:
        print(f"No resilience within its bounds gives an MSYR of {' or '.join(left_out)}, so that was not fitted.")
    for scenario, values in study.scenarios.iterrows():
        print(f"\n{', '.join(f'{name} {value}' for name, value in values.items())}\n{table_2(study, fits, scenario)}")
        draw(study, scenario, arguments.out)
    shown = change[["sample_size_factor", "assumed_msyr", "truth", "mean", "estimated_over_true_change", "power"]]
    print("\nRecruitment in {} over {}".format(*CHANGE_YEARS))
    print(shown.to_string(index=False, float_format="{:.3g}".format))
    print(f"\nResults and plots are in {arguments.out}")


if __name__ == "__main__":
    main()
