"""What under-ageing does to the ADAPT-VPA, on simulated minke whales whose recruitment never changes.

    python examples/minke_under_ageing.py [--out DIR]

The data have no noise. Each kind of misreading is fitted twice: ignoring it, and with the true ageing error.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

from minke_adapt_vpa import BASE_M, LAST_COMMERCIAL_YEAR, READING_CV, UNDER_AGEING, smooth_recruitment
from minke_vpa_figures import rising_years, save
from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    AgeingError,
    Fit,
    Fleet,
    Parameter,
    Stock,
    datasets,
    derived,
    selectivity,
)
from popdyn.report import plot_scenarios

NOTE = (
    "Simulated, without noise. Real: each year's total catch, and the years and CVs of the surveys. Assumed: M of "
    "0.07, 25,000 recruits a year, the selectivities and the ageing errors."
)
AGES, TRUE_M, RECRUITS = np.arange(1, 46), 0.07, 25_000
YOUNG, FULL_AGES = 0.8, {"commercial": 22, "research": 7}


def true_stock() -> tuple[pd.Series, pd.DataFrame]:
    """Total abundance, and the catch at true age, from an unexploited start."""
    numbers, abundance, catch = RECRUITS * np.exp(-TRUE_M * (AGES - 1)), {}, {}
    for year, total in datasets.minke_catch_at_age("IV+V").sum(axis=1).items():
        full_age = FULL_AGES["commercial" if year <= LAST_COMMERCIAL_YEAR else "research"]
        selected = numbers * np.where(full_age > AGES, YOUNG, 1.0)
        abundance[year], catch[year] = numbers.sum(), total * selected / selected.sum()
        numbers = np.append(RECRUITS, (numbers - catch[year])[:-1] * np.exp(-TRUE_M))
    return pd.Series(abundance), pd.DataFrame(catch, AGES).T


def as_read(catch: pd.DataFrame, bias: float | dict[int, float]) -> pd.DataFrame:
    """Readings are normal about bias x true age, and rounded. The first and last ages take the tails."""
    knots, edges = bias if isinstance(bias, dict) else {0: bias}, np.r_[-np.inf, AGES[1:] - 0.5, np.inf]
    read = [
        np.diff(norm.cdf(edges[:, None], own * AGES, READING_CV * AGES), axis=0) @ row
        for own, row in zip(np.interp(catch.index, list(knots), list(knots.values())), catch.to_numpy(), strict=True)
    ]
    return pd.DataFrame(read, catch.index, AGES)


def fitted(abundance: pd.Series, catch: pd.DataFrame, error: AgeingError | None) -> Fit:
    """As the smooth scenarios of minke_adapt_vpa.py, but with surveys of the whole stock."""
    commercial, research = (
        Fleet(name, catch=own, selectivity=selectivity.Step(Parameter(0.9, upper=2), full_age=FULL_AGES[name]))
        for name, own in zip(
            FULL_AGES, (catch.loc[:LAST_COMMERCIAL_YEAR], catch.loc[LAST_COMMERCIAL_YEAR + 1 :]), strict=True
        )
    )
    cvs = datasets.minke_abundance("IV+V").groupby("year")["cv"].min()
    data = [
        AbundanceIndex("sightings", abundance[cvs.index], cv=cvs),
        AgeComposition(commercial, sample_size=300, fitted_ages=range(16, 31), weight=0.89, ageing_error=error),
        AgeComposition(research, fitted_ages=range(1, 31), weight=0.53, ageing_error=error),
        smooth_recruitment(),
    ]
    stock = Stock("simulated minke whales", ages=AGES, mortality=BASE_M)
    return AdaptVPA(stock, fleets=[commercial, research], data=data, note=NOTE).fit()


def study() -> dict[tuple[str, str], Fit]:
    abundance, catch = true_stock()
    fits = {("exact", "none"): fitted(abundance, catch, None)}
    for name, bias in UNDER_AGEING.items():
        read = as_read(catch, bias)
        fits[name, "ignored"] = fitted(abundance, read, None)
        fits[name, "modelled"] = fitted(abundance, read, AgeingError(bias=bias, cv=READING_CV))
    return fits


def summary(fit: Fit) -> dict[str, float | bool]:
    first, last = rising_years("IV+V")
    return {
        "M": fit.parameters.loc["M", "estimate"],
        "recruitment_trend_to_1968": fit.estimate(derived.Trend("recruitment", first, last))["estimate"].item(),
        "recruitment_1955_over_1942": fit.recruitment[1955] / fit.recruitment[1942],
        "largest_recruitment_error": (fit.recruitment.loc[first:] / RECRUITS - 1).abs().max(),
        "converged": fit.converged,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("output/minke_under_ageing"), help="folder for the results")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)

    fits = study()
    results = pd.DataFrame(map(summary, fits.values()), pd.MultiIndex.from_tuples(fits, names=["readings", "error"]))
    results.assign(data=NOTE).to_csv(out / "results.csv")
    ignored = {name: fit for (name, treatment), fit in fits.items() if treatment != "modelled"}
    save(plot_scenarios(ignored), out / "error_ignored.png")
    print(NOTE, results.to_string(float_format="{:.4f}".format), f"Results and a plot are in {out}", sep="\n\n")


if __name__ == "__main__":
    main()
