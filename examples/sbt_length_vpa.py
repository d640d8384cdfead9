"""Length-based VPA of southern bluefin tuna, after Kurota and Takahashi (2004).

    python examples/sbt_length_vpa.py [--inputs DIR] [--all] [--out DIR]

The catches are the paper's. --inputs names a folder of real tuning data; without it they are simulated.
--all adds the paper's sensitivity tests, and fits with a plus group and with estimated growth.
"""

import argparse
import math
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from popdyn import (
    AgeComposition,
    Fit,
    FitWarning,
    Fleet,
    InputError,
    LengthIndex,
    LengthVPA,
    Parameter,
    Stock,
    datasets,
    derived,
    growth,
    recruitment,
    transitions,
)
from popdyn.report import plot_scenarios
from sbt_figures import plot_fit_panels, plot_maturity, save
from sbt_inputs import AGES, LAST_AGE_OF_GROWTH, Inputs, assumed_inputs, read_inputs

GROUPS = {
    "60-80": (60, 90),
    "90-100": (90, 110),
    "110-130": (110, 140),
    "140-150": (140, 160),
    "160": (160, 170),
    "170": (170, 180),
    "180": (180, 190),
    "190+": (190, math.inf),
}
# From the paper's Table 3.
WEIGHTS = dict(zip(GROUPS, [0.156, 1.323, 3.099, 2.453, 0.634, 0.253, 0.059, 0.023], strict=True))
SQRT_WEIGHTS = dict(zip(GROUPS, [0.481, 1.401, 2.145, 1.909, 0.970, 0.613, 0.296, 0.185], strict=True))
WEIGHTS_TO_2001 = dict(zip(GROUPS, [0.165, 1.379, 3.051, 2.452, 0.625, 0.250, 0.057, 0.020], strict=True))
SMALL_FISH_RELEASED = {group: [1995, 1996] for group in ("60-80", "90-100", "110-130")}
OTHER_AGES_AT_MATURITY = (8, 12, 15, 20)
GROWTH_PARAMETERS = ["transitions.sigma", "growth.l_inf", "growth.k", "growth.t0"]
# The truth behind the simulated data: recruitment is log-linear between these years.
TRUE_RECRUITS = {1912: 6e6, 1950: 6e6, 1960: 8e6, 1970: 8e6, 1985: 4e6, 1997: 2.5e6, 2001: 1e6}


def sbt_model(
    inputs: Inputs,
    *,
    age_weight: float = 10,
    weights: dict[str, float] | str = WEIGHTS,
    second_sigma: float = 0.5,
    shortfall: str = "zero",
    monte_carlo: bool = False,
    plus_group: bool = False,
    drop: dict[str, list[int]] = SMALL_FISH_RELEASED,
) -> LengthVPA:
    stock = Stock(
        "southern bluefin tuna",
        ages=AGES,
        lengths=range(0, 201, 10),
        mortality=inputs.mortality,
        growth=inputs.growth,
        weight=inputs.weight,
        maturity={age: float(age >= 10) for age in AGES},
        recruitment=recruitment.RandomWalk(
            {1912: 0.2, 1952: second_sigma, 1969: 5.0}, lower={1912: 1e6, 1969: 100}, upper=1e8
        ),
    )
    # The paper's first season merges two fisheries. The Indonesian one takes the spawners.
    january = datasets.sbt_catch_at_length(1)
    surface = Fleet("surface", catch_at_length=january * (january.columns < 150))
    indonesia = Fleet("Indonesia", catch_at_length=january * (january.columns >= 150))
    longline = Fleet("longline", catch_at_length=datasets.sbt_catch_at_length(2), season=2)
    data = [
        LengthIndex("CPUE", inputs.cpue, groups=GROUPS, season=2, weights=weights, drop=drop),
        AgeComposition(indonesia, inputs.spawning_ages, sample_size=age_weight, constant="none"),
    ]
    return LengthVPA(
        stock,
        fleets=[surface, indonesia, longline],
        data=data,
        seasons=2,
        transitions=(transitions.MonteCarlo if monte_carlo else transitions.Exact)(inputs.growth_sigma),
        shortfall=shortfall,
        tied_cohorts=2,
        plus_group=plus_group,
        note=inputs.note,
    )


def simulated_inputs(assumed: Inputs | None = None) -> tuple[Inputs, Fit]:
    """CPUE with a log standard deviation of 0.2, and 500 fish aged a year. Returns them with the truth."""
    inputs, years = assumed or assumed_inputs(WEIGHTS), np.arange(1912, 2002)
    recruits = pd.Series(np.exp(np.interp(years, list(TRUE_RECRUITS), np.log(list(TRUE_RECRUITS.values())))), years)
    operating = sbt_model(inputs, age_weight=500, weights=dict.fromkeys(GROUPS, 1 / (2 * 0.2**2)), drop={})
    simulation = operating.simulate(seed=1, at={"recruits": recruits})
    cpue, ages = simulation.model.data
    return replace(inputs, cpue=cpue.observations, spawning_ages=ages.aged), simulation.truth


def sensitivity_models(inputs: Inputs) -> dict[str, LengthVPA]:
    return {
        **{f"wa_{weight:g}": sbt_model(inputs, age_weight=weight) for weight in (5, 7.5, 15, 20)},
        "weights_equal": sbt_model(inputs, weights="equal"),
        "weights_sqrt": sbt_model(inputs, weights=SQRT_WEIGHTS),
        **{f"sigma2_{sigma:g}": sbt_model(inputs, second_sigma=sigma) for sigma in (0.2, 1, 5)},
        # The paper's data "up to 2001" end with the catches of 2000.
        "data_to_2001": sbt_model(inputs, weights=WEIGHTS_TO_2001).peel(3),
        "data_to_2001_wa_16": sbt_model(inputs, weights=WEIGHTS_TO_2001, age_weight=16).peel(3),
        # The rest are not in the paper.
        "weights_from_data": sbt_model(inputs, weights="mean"),
        "monte_carlo": sbt_model(inputs, monte_carlo=True),
        "smooth_rule": sbt_model(inputs, shortfall="smooth"),
        "plus_group": sbt_model(inputs, plus_group=True),
        "growth_wider": sbt_model(replace(inputs, growth_sigma=0.17)),  # as the real spread of length at age implies
    }


def growth_models(inputs: Inputs) -> dict[str, LengthVPA]:
    """With sigma estimated; and with a curve too, which is the same for all cohorts. The weights stay as they are."""
    sigma = replace(inputs, growth_sigma=Parameter(inputs.growth_sigma, lower=0.03, upper=0.5))
    l_inf, k = Parameter(185, lower=150, upper=250), Parameter(0.15, lower=0.05, upper=0.4)
    curve = replace(sigma, growth=growth.VonBertalanffy(l_inf, k, t0=Parameter(-2, lower=-10, upper=0)))
    return {
        "growth_sigma": sbt_model(sigma),
        "growth_sigma_smooth": sbt_model(sigma, shortfall="smooth"),
        "growth_curve_smooth": sbt_model(curve, shortfall="smooth"),
        "growth_curve_smooth_plus": sbt_model(curve, shortfall="smooth", plus_group=True),
    }


def table_3(fit: Fit, age_at_maturity: int = 10) -> dict[str, float | bool | str]:
    """The paper's statistics, for the last spawning biomass and the last estimated recruitment."""
    spawning = fit.estimate(derived.SpawningBiomass(age_at_maturity=age_at_maturity))
    ssb, recruits = spawning["estimate"].rename("ssb"), fit.recruitment.iloc[:-2].loc[1952:].rename("recruits")
    row = {
        "objective": fit.objective,
        "converged": fit.converged,
        "distinct_minima": fit.minima["converged"].sum(),
        "unmet_catch": fit.estimate("unmet_catch")["estimate"].item(),
        "objective_cpue": fit.components["CPUE"],
        "objective_ages": fit.components["Indonesia ages"],
        "objective_recruitment": fit.components["recruitment"],
        f"ssb_{ssb.index[-1]}_t": ssb.iloc[-1],
        f"ssb_{ssb.index[-1]}_standard_error_t": spawning["standard_error"].iloc[-1],
        f"recruits_{recruits.index[-1]}": recruits.iloc[-1],
    }
    for series in (ssb, recruits):
        year = series.index[-1]
        bases = {base: series[base] for base in (1952, 1960, 1980, year - 3)} | {
            "max": series.max(),
            "min": series.min(),
        }
        row |= {f"{series.name}_{year}_over_{base}": series[year] / value for base, value in bases.items()}
    return row | {"warnings": " ".join(fit.warnings)}


def growth_estimates(fit: Fit) -> dict[str, float]:
    found = fit.parameters.reindex(GROWTH_PARAMETERS).dropna(subset="estimate")
    return {**found["estimate"], **found["standard_error"].add_suffix("_standard_error")}


def draw_scenarios(fits: dict[str, Fit], out: Path) -> None:
    for prefix in ("wa", "weights", "sigma2", "data", "growth"):
        chosen = {name: fit for name, fit in fits.items() if name.startswith(("base", prefix))}
        save(plot_scenarios(chosen, quantities=["recruitment", "ssb"]), out / f"scenarios_{prefix}.png")
        save(plot_fit_panels(chosen), out / f"fits_{prefix}.png")
    save(plot_maturity(fits["base"], sorted([10, *OTHER_AGES_AT_MATURITY])), out / "maturity.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--inputs", type=Path, help="folder of real tuning data and biology")
    parser.add_argument("--all", action="store_true", help="run every sensitivity test")
    parser.add_argument("--out", type=Path, default=Path("output/sbt_length_vpa"), help="folder for the results")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", FitWarning)  # the summary and the table report them

    try:
        inputs, truth = (read_inputs(arguments.inputs), None) if arguments.inputs else simulated_inputs()
        models = {"base": sbt_model(inputs)} | (sensitivity_models(inputs) if arguments.all else {})
    except InputError as error:
        raise SystemExit(error) from None
    fits = {name: model.fit() for name, model in models.items()}
    base = fits["base"]
    if arguments.all:  # these are slower, so each has one start, at the base case's recruitments
        fits |= {name: model.fit(start=base.parameters["estimate"]) for name, model in growth_models(inputs).items()}
    rows = {name: table_3(fit) | growth_estimates(fit) for name, fit in fits.items()}
    if arguments.all:  # maturity does not enter the fit
        rows |= {f"mature_{age}": table_3(base, age) for age in OTHER_AGES_AT_MATURITY}

    out = arguments.out
    out.mkdir(parents=True, exist_ok=True)
    paper = datasets.sbt_published_results().set_index("scenario").add_prefix("paper_")
    results = pd.DataFrame(rows.values(), pd.Index(rows, name="scenario")).join(paper).assign(data=inputs.note)
    results.to_csv(out / "results.csv")
    for kind in ("trajectories", "stock_recruit", "surveys", "compositions", "unmet_catch"):
        save(base.plot(kind), out / f"{kind}.png")
    pd.concat({name: fit.minima for name, fit in fits.items()}, names=["scenario"]).to_csv(out / "minima.csv")
    if arguments.all:
        draw_scenarios(fits, out)

    print(base, base.minima.to_string(), sep="\n\n", end="\n\n")
    shown = ["objective", "ssb_2004_t", "ssb_2004_over_1952", "ssb_2004_over_1980"] + ["ssb_2001_t"] * arguments.all
    if truth:
        save(
            plot_scenarios({"fit": base, "truth": truth}, quantities=["recruitment", "ssb"], bands=True),
            out / "truth.png",
        )
        print(f"The tuning data are SIMULATED. The true spawning biomass in 2004 is {truth.ssb[2004]:,.0f} t.")
    else:
        spread = inputs.sd_length.loc[1:LAST_AGE_OF_GROWTH]
        sigma = transitions.calibrate_sigma(inputs.growth, spread, seasons=2, cohort=1980)
        print(f"The folder's spread of length at age gives a growth sigma of {sigma:.3f}; the paper's 0.115 is used.")
        shown = [column for name in shown for column in (name, f"paper_{name}")]
    print(results[[*shown, "unmet_catch", "converged"]].to_string(float_format=readable, na_rep="-"))
    if arguments.all:
        print(f"\n{results[GROWTH_PARAMETERS].dropna(how='all').to_string(float_format=readable, na_rep='-')}")
        print("\nThe paper's two runs on its old data cannot be repeated, since it does not print those catches.")
    print(f"\nResults and plots are in {out}")


def readable(value: float) -> str:
    return f"{value:,.0f}" if value > 1000 else f"{value:.3f}"


if __name__ == "__main__":
    main()
