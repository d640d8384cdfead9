"""Statistical catch-at-age fit to the real Antarctic minke data, beside the ADAPT-VPA.

python examples/minke_scaa.py [--out DIR]
"""

import argparse
from pathlib import Path

import pandas as pd

from minke_adapt_vpa import AREAS, LAST_COMMERCIAL_YEAR, minke_model, save
from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    Parameter,
    Stock,
    capacity,
    datasets,
    derived,
    recruitment,
    selectivity,
    shares,
)
from popdyn.report import plot_scenarios

NOTE = (
    "Real: catches in three-year age groups and survey estimates (Mori and Butterworth). Assumed: single ages, numbers "
    "aged, maturity, resilience, the years at which capacity turns, and the spread of each kind of deviation."
)


def catch_at_age_model() -> CatchAtAge:
    """Ages start at 1, as in the VPA, so that the two models' recruitment and abundance mean the same."""
    catch, surveys = datasets.minke_catch_at_age(), datasets.minke_abundance()
    totals = datasets.minke_catch_at_age(as_published=True).sum(axis=1)
    multiples = {1930: 1.0, **{year: Parameter(1.5, lower=0.1, upper=20) for year in (1960, 2002)}}
    stock = Stock(
        "minke whales in Areas IV and V",
        ages=range(1, 55),
        mortality=Parameter(0.07, lower=0.01, upper=0.3, name="M"),
        maturity=selectivity.Logistic(8, 3),
        recruitment=recruitment.Exponential(1.0, deviations=Deviations(0.3, bias_correction=True)),
        capacity=capacity.PiecewiseLinear(Parameter(2e5, lower=1e4, upper=5e6), multiples),
        areas=shares.Beta(AREAS, cv=0.2),
    )
    commercial = Fleet(
        "commercial",
        catch=totals.loc[:LAST_COMMERCIAL_YEAR],
        selectivity=selectivity.Logistic(Parameter(10.0), Parameter(10.0), walk=Deviations(1.0)),
    )
    research = Fleet(
        "research",
        catch=totals.loc[LAST_COMMERCIAL_YEAR + 1 :],
        selectivity=selectivity.Step(Parameter(0.8), full_age=7),
    )
    data = [
        *(AbundanceIndex(name, rows) for name, rows in surveys.groupby("survey")),
        AgeComposition(commercial, catch.loc[:LAST_COMMERCIAL_YEAR], sample_size=300, weight=0.89),
        AgeComposition(research, catch.loc[LAST_COMMERCIAL_YEAR + 1 :], weight=0.53),
    ]
    return CatchAtAge(stock, fleets=[commercial, research], data=data, years=range(1930, 2004), note=NOTE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("output/minke_scaa"), help="folder for the results")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)

    fit, vpa = catch_at_age_model().fit(), minke_model().fit()
    fits = {"catch-at-age": fit, "ADAPT-VPA": vpa}
    rows = [
        {
            "model": name,
            "objective": found.objective,
            "max_gradient": found.max_gradient,
            "n_parameters": len(found.model.objective().names),
            "converged": found.converged,
            "M": found.parameters.loc["M", "estimate"],
            "M_standard_error": found.parameters.loc["M", "standard_error"],
            "abundance_2003": found.estimate("abundance").loc[2003, "estimate"],
            "data": found.model.note,
        }
        for name, found in fits.items()
    ]
    results = pd.DataFrame(rows)
    results.to_csv(out / "results.csv", index=False)
    save(plot_scenarios(fits, bands=True), out / "beside_the_vpa.png")
    save(
        plot_scenarios({"": fit}, quantities={"Capacity": "capacity", "Depletion": "depletion"}, bands=True),
        out / "capacity.png",
    )
    for kind in ("surveys", "selectivity", "compositions", "residuals"):
        save(fit.plot(kind), out / f"{kind}.png")

    print(fit, fit.estimate(derived.MSY()).to_string(), results.drop(columns="data").to_string(index=False), sep="\n\n")
    print(f"\nResults and plots are in {out}")


if __name__ == "__main__":
    main()
