"""ADAPT-VPA of Antarctic minke whales in Areas IV and V, after Mori and Butterworth.

    python examples/minke_adapt_vpa.py [--all] [--out DIR]

Fits the base case for both areas together and prints it beside the paper's figures. --all adds the sensitivity tests,
and the further work that the paper proposes.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from minke_vpa_figures import plot_base_case, plot_sensitivities, rising_years
from minke_vpa_figures import save as save
from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    AgeingError,
    Fit,
    Fleet,
    Parameter,
    Penalty,
    PythonStage,
    Stock,
    datasets,
    derived,
    mortality,
    selectivity,
    shares,
)
from popdyn.analysis import tune_additional_cv, tune_overdispersion, tune_shares

NOTE = (
    "Real: catches in three-year age groups and survey estimates (Mori and Butterworth). Assumed: single ages spread "
    "evenly within each group; 300 commercial whales aged a year, and all research whales."
)
AREAS = ("IV", "V")
LAST_COMMERCIAL_YEAR = 1986
BASE_SHARES = shares.Beta(AREAS, cv=0.2)
BASE_M = Parameter(0.07, lower=0.001, upper=0.3, name="M")
UNDER_AGEING = {  # the mean age read over the true age
    "unbiased": 1.0,
    "early_0.9": {1970: 0.9, LAST_COMMERCIAL_YEAR: 1.0},
    "early_0.8": {1970: 0.8, LAST_COMMERCIAL_YEAR: 1.0},
    "always_0.8": 0.8,
}
READING_CV = 0.1


def minke_model(
    area: str = "IV+V",
    *,
    m: int = 30,
    natural_mortality: Parameter | mortality.PiecewiseLinear | mortality.Siler = BASE_M,
    area_shares: shares.Beta | shares.LogitNormal | shares.Constant = BASE_SHARES,
    q: float | str = 1.0,
    bias: float = 1.0,
    additional_cv: float = 0.0,
    omit: str | None = None,
    slope: float | Parameter = 0.0,
    pack_ice: bool = False,
    block_size: int = 1,
    penalties: tuple[Penalty, ...] = (),
    commercial_aged: int | None = 300,
    curves: tuple[selectivity.Logistic, selectivity.Logistic] | None = None,
    age_1: Parameter | None = None,
    ageing_error: AgeingError | None = None,
    oldest_cohort_age: int | None = None,
) -> AdaptVPA:
    """The base case, or a variant.

    Args:
        m: The oldest age in the compositions.
        omit: A query for the surveys to leave out.
        commercial_aged: The number aged in each year's commercial catch; None for all of it.
        curves: The commercial and research selectivities, in place of the paper's steps.
        age_1: A factor on the research selectivity at age 1.
        oldest_cohort_age: The age in the first year of the oldest cohort that is fitted, if that is above m.
    """
    catch = datasets.minke_catch_at_age(area)
    surveys = datasets.minke_abundance(area)
    if omit:
        surveys = surveys.query(f"not ({omit})")

    stock = Stock(
        f"minke whales in Area {area}",
        ages=range(1, 46),
        mortality=natural_mortality,
        areas=area_shares if area == "IV+V" else None,
    )
    # If older whales keep to the pack ice, both fleets miss them alike.
    research_slope = slope if pack_ice else 0.0
    commercial_curve, research_curve = curves or (
        selectivity.Step(Parameter(0.8), full_age=22, slope=slope),
        selectivity.Step(Parameter(0.8), full_age=7, slope=research_slope, slope_ages=(10, m)),
    )
    commercial = Fleet("commercial", catch=catch.loc[:LAST_COMMERCIAL_YEAR], selectivity=commercial_curve)
    research = Fleet(
        "research",
        catch=catch.loc[LAST_COMMERCIAL_YEAR + 1 :],
        selectivity=research_curve,
        availability=None if age_1 is None else {1: age_1},
    )
    indices = [
        AbundanceIndex(name, rows, q=q if name == "JARPA" else 1.0, bias=bias, additional_cv=additional_cv)
        for name, rows in surveys.groupby("survey")
    ]
    # The weights are the paper's overdispersion factors.
    ages = [
        AgeComposition(
            commercial,
            sample_size=commercial_aged,
            fitted_ages=range(16, m + 1),
            weight=0.89,
            ageing_error=ageing_error,
        ),
        AgeComposition(research, fitted_ages=range(1, m + 1), weight=0.53, ageing_error=ageing_error),
    ]
    return AdaptVPA(
        stock,
        fleets=[commercial, research],
        data=[*indices, *ages, *penalties],
        oldest_fitted_age=oldest_cohort_age or m,
        block_size=block_size,
        block_end=LAST_COMMERCIAL_YEAR,
        note=NOTE + (" The ageing error is assumed too." if ageing_error else ""),
    )


def combined_scenarios() -> dict[str, Fit]:
    """The tests that the paper's text describes. Its Table 3a was not available, so the levels tried are assumed."""
    base = minke_model()
    slope = Parameter(0.0, lower=-0.2, upper=0.04, name="slope")
    linear = mortality.PiecewiseLinear({1: Parameter(0.07, upper=0.3), 30: Parameter(0.07, upper=0.3)})
    models = {
        "base": base,
        "q_estimated": minke_model(q="closed_form"),
        "p_constant": minke_model(area_shares=shares.Constant(AREAS)),
        **{f"cv_p_{cv}": minke_model(area_shares=shares.Beta(AREAS, cv=cv)) for cv in (0.1, 0.3, 0.4)},
        "p_logit_normal": minke_model(area_shares=shares.LogitNormal(AREAS, sd=0.25)),
        **{f"m{m}": minke_model(m=m) for m in (35, 40, 45)},
        **{f"M_fixed_{rate}": base.fix(M=rate) for rate in (0.04, 0.06, 0.08, 0.1)},
        **{f"retro_{2003 - years}": base.peel(years) for years in (2, 5, 8)},
        "omit_jarpa": minke_model(omit="survey == 'JARPA'"),
        "omit_idcr": minke_model(omit="survey == 'IDCR'"),
        **{f"slope_{fixed}": minke_model(slope=fixed) for fixed in (-0.05, 0.04)},
        "slope_estimated": minke_model(slope=slope),
        **{f"pack_ice_{fixed}": minke_model(slope=fixed, pack_ice=True) for fixed in (-0.02, 0.02)},
        "pack_ice_estimated": minke_model(slope=slope, pack_ice=True),
        "M_linear": minke_model(natural_mortality=linear),
        "abundance_bias_0.67": minke_model(bias=0.67),
        "m45_q_estimated": minke_model(m=45, q="closed_form"),
        "m45_slope_estimated": minke_model(m=45, slope=slope),
        "m45_M_linear": minke_model(m=45, natural_mortality=linear),
        "all_aged": minke_model(commercial_aged=None),
        "all_aged_M_linear": minke_model(commercial_aged=None, natural_mortality=linear),
    }
    fits = {name: model.fit() for name, model in models.items()}
    return fits | {"cv_p_tuned": tune_shares(base), "overdispersion_tuned": tune_overdispersion(base)}


def smooth_recruitment(sd: float = 0.05) -> Penalty:
    """Second differences of log recruitment are normal about 0, so a steady rise or fall costs nothing."""

    def bends(recruits: np.ndarray) -> np.ndarray:
        return np.diff(np.log(recruits), 2) / sd

    stage = PythonStage(
        "smooth recruitment",
        forward=lambda recruits: bends(recruits) ** 2 / 2,
        reverse=lambda seed, recruits: [np.convolve(seed * bends(recruits) / sd, [1, -2, 1]) / recruits],
        inputs=["recruitment"],
    )
    return Penalty(stage)


def further_scenarios() -> dict[str, Fit]:
    """The paper's further work, for both areas together. It gives no values, so all that are fixed are assumed."""

    def logistic(midpoint: float, *, trend: bool = False) -> selectivity.Logistic:
        return selectivity.Logistic(Parameter(midpoint), Parameter(5.0), trend=Parameter(0.0) if trend else None)

    def smooth(error: AgeingError | None) -> AdaptVPA:
        """Whales over 30 can be read as younger, so every cohort is fitted. Misreading blurs single cohorts."""
        return minke_model(ageing_error=error, oldest_cohort_age=45, penalties=(smooth_recruitment(),))

    siler = mortality.Siler(
        juvenile=Parameter(0.05), decline=0.5, adult=Parameter(0.07), senescent=0.1, onset=Parameter(45.0)
    )
    models = {
        "age_1": minke_model(age_1=Parameter(1.0, upper=5)),
        "logistic": minke_model(curves=(logistic(10), logistic(2))),
        "logistic_trend": minke_model(curves=(logistic(10, trend=True), logistic(2))),
        "logistic_trend_both": minke_model(curves=(logistic(10, trend=True), logistic(2, trend=True))),
        "m45_M_siler": minke_model(m=45, natural_mortality=siler),  # ages up to 30 would not show its senescence
        "smooth": smooth(None),
        # Like the table of catches, the readings stop at 45.
        **{
            f"smooth_ageing_{name}": smooth(AgeingError(bias=bias, cv=READING_CV, tails="dropped"))
            for name, bias in UNDER_AGEING.items()
        },
    }
    return {name: model.fit() for name, model in models.items()}


def single_area_scenarios(area: str) -> dict[str, Fit]:
    """The rows of the paper's Table 3b."""
    base = minke_model(area)
    models = {
        "base": base,
        "q_estimated": minke_model(area, q="closed_form"),
        "m45": minke_model(area, m=45),
        "3yr_3age": minke_model(area, block_size=3),
        **{f"retro_{2003 - years}": base.peel(years) for years in (2, 5, 8)},
    }
    if area == "IV":
        idcr_1998 = "survey == 'IDCR' and year == 1998"
        models["omit_idcr_1998"] = minke_model(area, omit=idcr_1998)
        models["omit_idcr_1998_q_estimated"] = minke_model(area, omit=idcr_1998, q="closed_form")
        models["cv_add_0.2"] = minke_model(area, additional_cv=0.2)
    else:
        # The paper's figures for this peel match only without the survey of 1998/99.
        models["retro_1998_all_surveys"] = models["retro_1998"]
        models["retro_1998"] = minke_model(area, omit="year == 1998").peel(5)
        models["cv_add_0.02"] = minke_model(area, additional_cv=0.02)
    return {name: model.fit() for name, model in models.items()} | {"cv_add_tuned": tune_additional_cv(base)}


def table_3b(area: str, fit: Fit) -> dict[str, float | bool]:
    """The paper's statistics. Where M changes with age, they give its value at age 15."""
    years = fit.recruitment.index

    def value(quantity: derived.Ratio | derived.Trend) -> float:
        return fit.estimate(quantity)["estimate"].item()

    def recruitment_over_1968(year: int) -> float:
        nearest = years[abs(years - year).argmin()]  # a block's year, or the last year of a peel
        return value(derived.Ratio("recruitment", nearest, 1968))

    rate = fit.estimate("mortality").loc[15]
    q = fit.estimate("JARPA.q" if "JARPA.q" in fit.quantities else "IDCR.q").iloc[0]
    return {
        "M": rate["estimate"],
        "M_cv": rate["standard_error"] / rate["estimate"],
        "q": q["estimate"],
        "q_cv": q["standard_error"] / q["estimate"],
        "sdsr": fit.statistics["sdsr"],
        "converged": fit.converged,
        "recruitment_trend_to_1968": value(derived.Trend("recruitment", *rising_years(area))),
        "recruitment_1983_over_1968": recruitment_over_1968(1983),
        "recruitment_1998_over_1968": recruitment_over_1968(1998),
        "abundance_trend_from_1980": value(derived.Trend("abundance", 1980, years[-1])),
        "objective": fit.objective,
        "objective_ages": fit.components.filter(like="ages").sum(),
        "objective_indices": fit.components.filter(regex="IDCR|JARPA").sum(),
        "chi2_per_df": fit.statistics["chi2_per_df"],
        "sdsr_shares": fit.statistics.get("sdsr_shares", np.nan),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--all", action="store_true", help="run every sensitivity test")
    parser.add_argument("--out", type=Path, default=Path("output/minke_adapt_vpa"), help="folder for the results")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    if arguments.all:
        fits = {"IV+V": combined_scenarios() | further_scenarios()}
        fits |= {area: single_area_scenarios(area) for area in AREAS}
        plot_sensitivities(fits, arguments.out)
    else:
        fits = {"IV+V": {"base": minke_model().fit()}}
    base = fits["IV+V"]["base"]
    plot_base_case(base, arguments.out)

    rows = {(area, name): table_3b(area, fit) for area in fits for name, fit in fits[area].items()}
    results = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["area", "scenario"]))
    paper = datasets.minke_published_results().set_index(["area", "scenario"]).add_prefix("paper_")
    results = results.join(paper).assign(data=[fits[area][name].model.note for area, name in rows])
    results.to_csv(arguments.out / "results.csv")

    shown = [column for name in ("M", "M_cv", "q", "sdsr") for column in (name, f"paper_{name}")]
    print(base, end="\n\n")
    print(results[[*shown, "converged"]].to_string(float_format="{:.4g}".format, na_rep="-"))
    print(f"\nResults and plots are in {arguments.out}")


if __name__ == "__main__":
    main()
