"""From Lowestoft files to a report, with a state-space model of a simulated stock.

    python examples/state_space.py [--out DIR]

The files in state_space_data are simulated: catches of ages 1 to 8+ to 2023, a spring survey that runs a year further,
and an autumn survey that missed 2020. The catch of age 1 is less precise than the rest, and the spring survey's errors
are correlated between ages. state_space_true_ssb.csv has the SSB behind them.
"""

import argparse
from pathlib import Path

from popdyn import CatchNumbers, Parameter, StateSpace, Units, analysis, errors
from popdyn.io import read_lowestoft

DATA = Path(__file__).with_name("state_space_data")
NOTE = "Simulated data. Natural mortality, weights, maturity and the limit on SSB are assumed."
SSB_LIMIT = 200_000  # tonnes


def default_model(folder):
    data = read_lowestoft(folder)
    stock = data.stock(
        "groundfish", f_ages=range(3, 7), units=Units(numbers="thousands", weight="kg", biomass="tonnes")
    )
    return StateSpace(stock, data.fleet(), data.surveys(), note=NOTE)


def with_better_errors(model):
    """The default has one sd for each source, and no correlation."""
    by_age = errors.Independent(sd={1: Parameter(0.5), range(2, 9): Parameter(0.5)})
    catch = CatchNumbers(model.fleet("fishery"), errors=by_age)
    return model.replace(catch, model.source("Spring").replace(errors=errors.Autoregressive()))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("output/state_space"), help="folder for the results")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)

    default = default_model(DATA).fit()
    fit = with_better_errors(default.model).fit(start=default)
    comparison = analysis.compare({"default": default, "better errors": fit})

    points = analysis.reference_points(fit)
    levels = {"no fishing": 0, "recent F": points.table.loc["recent", "f"], "F40%": points.table.loc["F40%", "f"]}
    interim = fit.estimate("catch_biomass")["estimate"].iloc[-1]  # the catch of 2024 is taken to be that of 2023
    options = analysis.catch_options(fit, f=levels, interim_catch=interim, limit=SSB_LIMIT)
    results = [comparison, analysis.retrospective(fit, peels=5), analysis.leave_one_out(fit), points, options]
    fit.report(out / "report.html", results=results, title="A state-space assessment of a simulated groundfish")
    fit.save(out / "fit.popdyn")
    print(NOTE, fit.message, comparison, options, f"The report is {out / 'report.html'}", sep="\n\n")


if __name__ == "__main__":
    main()
