"""From CSV files to a report with diagnostics and catch options, for a simulated groundfish.

python examples/full_assessment.py [--out DIR]
"""

import argparse
from pathlib import Path

import popdyn
from popdyn import Parameter, analysis, capacity, recruitment, selectivity
from popdyn.io import read_table

DATA = Path(__file__).with_name("full_assessment_data")
NOTE = "Simulated data. Steepness, the spread of recruitment, CVs and sample sizes are assumed."


def build_model(folder):
    catch, survey = read_table(folder / "catch.csv"), read_table(folder / "survey.csv")
    stock = popdyn.Stock(
        "groundfish",
        ages=catch.columns,
        mortality=Parameter(0.25, name="M"),
        weight=read_table(folder / "weight.csv"),
        maturity=read_table(folder / "maturity.csv"),
        first_numbers="estimated",
        capacity=capacity.Constant(Parameter(30_000, name="R0"), units="recruits"),
        recruitment=recruitment.BevertonHolt(0.75, deviations=popdyn.Deviations(0.5)),
    )
    trawl = popdyn.Fleet("trawl", catch=catch, selectivity=selectivity.Logistic(Parameter(3.0), Parameter(2.0)))
    gear = selectivity.Logistic(Parameter(2.0), Parameter(2.0))
    totals = survey.sum(axis=1, skipna=False)  # a year with a gap has no total
    index = popdyn.AbundanceIndex("survey", totals, cv=0.2, selectivity=gear, time=0.5, q="closed_form")
    ages = [popdyn.AgeComposition(trawl, sample_size=200), popdyn.AgeComposition(index, survey, sample_size=100)]
    data = [popdyn.TotalCatch(trawl, cv=0.05), index, *ages]
    return popdyn.CatchAtAge(stock, fleets=[trawl], data=data, fishing="continuous", note=NOTE)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("output/full_assessment"), help="folder for the results")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)

    fit = build_model(DATA).fit()
    points = analysis.reference_points(fit)
    f_msy, limit = points.table.loc["Fmsy", "f"], 0.2 * points.table.loc["unfished", "ssb"]
    levels = {"no fishing": 0, "recent F": points.table.loc["recent", "f"], "Fmsy": f_msy, "1.5 Fmsy": 1.5 * f_msy}
    options = analysis.catch_options(fit, f=levels, limit=limit)
    results = [analysis.retrospective(fit, peels=5), analysis.profile(fit, "M"), points, options]
    fit.report(out / "report.html", results=results, title="A simulated groundfish")
    fit.save(out / "fit.popdyn")
    print(NOTE, fit.message, options, f"The report is {out / 'report.html'}", sep="\n\n")


if __name__ == "__main__":
    main()
