"""ADAPT-VPA of Antarctic minke whales in Areas IV and V, after Mori and Butterworth.

    python examples/minke_adapt_vpa.py [--all] [--out DIR]

Fits the base case for both areas together and prints it beside the paper's figures. --all adds the sensitivity tests.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    Fit,
    Fleet,
    Parameter,
    Penalty,
    Stock,
    datasets,
    derived,
    mortality,
    selectivity,
    shares,
)
from popdyn.analysis import tune_additional_cv, tune_overdispersion, tune_shares
from popdyn.report import plot_scenarios

NOTE = (
    "Real: catches in three-year age groups and survey estimates (Mori and Butterworth). Assumed: single ages spread "
    "evenly within each group; 300 commercial whales aged a year, and all research whales."
)
AREAS = ("IV", "V")
LAST_COMMERCIAL_YEAR = 1986
BASE_SHARES = shares.Beta(AREAS, cv=0.2)
BASE_M = Parameter(0.07, lower=0.001, upper=0.3, name="M")


def minke_model(
    area: str = "IV+V",
    *,
    m: int = 30,
    natural_mortality: Parameter | mortality.PiecewiseLinear = BASE_M,
    area_shares: shares.Beta | shares.LogitNormal | shares.Constant = BASE_SHARES,
    q: float | str = 1.0,
    bias: float = 1.0,
    additional_cv: float = 0.0,
    omit: str | None = None,
    slope: float | Parameter = 0.0,
    pack_ice: bool = False,
    block_size: int = 1,
    penalties: tuple[Penalty, ...] = (),
) -> AdaptVPA:
    """The base case, or a variant. `omit` is a query for the surveys to leave out."""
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
    commercial = Fleet(
        "commercial",
        catch=catch.loc[:LAST_COMMERCIAL_YEAR],
        selectivity=selectivity.Step(Parameter(0.8), full_age=22, slope=slope),
    )
    # If older whales keep to the pack ice, both fleets miss them alike.
    research_slope = slope if pack_ice else 0.0
    research = Fleet(
        "research",
        catch=catch.loc[LAST_COMMERCIAL_YEAR + 1 :],
        selectivity=selectivity.Step(Parameter(0.8), full_age=7, slope=research_slope, slope_ages=(10, m)),
    )
    indices = [
        AbundanceIndex(name, rows, q=q if name == "JARPA" else 1.0, bias=bias, additional_cv=additional_cv)
        for name, rows in surveys.groupby("survey")
    ]
    # The weights are the paper's overdispersion factors.
    ages = [
        AgeComposition(commercial, sample_size=300, fitted_ages=range(16, m + 1), weight=0.89),
        AgeComposition(research, weight=0.53),
    ]
    return AdaptVPA(
        stock,
        fleets=[commercial, research],
        data=[*indices, *ages, *penalties],
        oldest_fitted_age=m,
        block_size=block_size,
        block_end=LAST_COMMERCIAL_YEAR,
        note=NOTE,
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
    }
    fits = {name: model.fit() for name, model in models.items()}
    return fits | {"cv_p_tuned": tune_shares(base), "overdispersion_tuned": tune_overdispersion(base)}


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


def rising_years(area: str) -> tuple[int, int]:
    """The years of the paper's regression of recruitment. Area V's catches, and so its cohorts, start later."""
    return (1948 if area == "V" else 1945, 1968)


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
    }


def save(figure: plt.Figure, path: Path) -> None:
    figure.savefig(path, dpi=110)
    plt.close(figure)


def trajectories(area: str = "IV+V") -> dict[str, str | derived.AdjustedAbundance]:
    adjusted = derived.AdjustedAbundance(first_year=1930, trend_years=rising_years(area))
    return {"Recruitment": "recruitment", "Adjusted total abundance": adjusted}


def plot_base_case(fit: Fit, out: Path) -> None:
    for kind in ("trajectories", "surveys", "selectivity", "residuals"):
        save(fit.plot(kind), out / f"{kind}.png")
    known_m = fit.model.fix(M=fit.parameters.loc["M", "estimate"]).fit()
    both = {"M estimated": fit, "M fixed at its estimate": known_m}
    save(plot_scenarios(both, quantities=trajectories(), bands=True), out / "adjusted_trajectories.png")


def plot_sensitivities(fits: dict[str, dict[str, Fit]], out: Path) -> None:
    combined = fits["IV+V"]
    groups = {
        "share_cv": "cv_p_0",
        "oldest_age": r"m\d+$",
        "fixed_mortality": "M_fixed",
        "retrospective": "retro",
        "omitted_surveys": "omit",
        "selectivity_slope": "slope|pack_ice",
    }
    for title, pattern in groups.items():
        chosen = pd.Series(combined).filter(regex=f"^(base|{pattern})").to_dict()
        save(plot_scenarios(chosen, quantities=trajectories()), out / f"scenarios_{title}.png")
    save(combined["M_linear"].plot("mortality"), out / "mortality_linear.png")
    areas = {"IV+V": combined["base"], "IV (additional CV 0.2)": fits["IV"]["cv_add_0.2"], "V": fits["V"]["base"]}
    save(plot_scenarios(areas, bands=True), out / "scenarios_areas.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--all", action="store_true", help="run every sensitivity test")
    parser.add_argument("--out", type=Path, default=Path("output/minke_adapt_vpa"), help="folder for the results")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    if arguments.all:
        fits = {"IV+V": combined_scenarios(), "IV": single_area_scenarios("IV"), "V": single_area_scenarios("V")}
        plot_sensitivities(fits, arguments.out)
    else:
        fits = {"IV+V": {"base": minke_model().fit()}}
    base = fits["IV+V"]["base"]
    plot_base_case(base, arguments.out)

    rows = {(area, name): table_3b(area, fit) for area in fits for name, fit in fits[area].items()}
    results = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["area", "scenario"]))
    paper = datasets.minke_published_results().set_index(["area", "scenario"]).add_prefix("paper_")
    results = results.join(paper).assign(data=NOTE)
    results.to_csv(arguments.out / "results.csv")

    shown = [column for name in ("M", "M_cv", "q", "sdsr") for column in (name, f"paper_{name}")]
    print(base, end="\n\n")
    print(results[[*shown, "converged"]].to_string(float_format="{:.4g}".format, na_rep="-"))
    print(f"\nResults and plots are in {arguments.out}")


if __name__ == "__main__":
    main()
