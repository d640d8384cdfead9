"""The same Lowestoft files in a VPA and in a statistical catch-at-age model.

    python examples/lowestoft.py [FOLDER]

The files in lowestoft_data are simulated: 20 years of ages 1 to 6+, with lognormal errors of 5% in the catch at age and
20% in the survey. lowestoft_true_ssb.csv has the SSB behind them. The CVs, sample sizes and steepness below are
assumed, as are a plus group and spawning on 1 January; review them for another stock.
"""

import argparse
from pathlib import Path

import pandas as pd

from popdyn import (
    AdaptVPA,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    Parameter,
    TotalCatch,
    capacity,
    recruitment,
    selectivity,
    vpa,
)
from popdyn.io import read_lowestoft

FOLDER = Path(__file__).with_name("lowestoft_data")


def surveys(data):
    """Each has a catchability for every age, and one estimated sd. It may run a year past the catch."""
    return data.surveys(last_year=data.catch_numbers.index[-1] + 1, q="closed_form")


def vpa_model(data):
    ages = data.catch_numbers.columns
    return AdaptVPA(
        data.stock("stock"),
        fleets=[Fleet("fishery", catch=data.catch_numbers)],
        data=surveys(data),
        catch_equation="baranov",
        terminal=vpa.TerminalF({age: Parameter(0.3) for age in ages[:-2]}),
        oldest_age=vpa.MeanF(ages[-4:-2]),
        plus_group="backward",
    )


def catch_at_age_model(data):
    catch = data.catch_numbers
    fishery = Fleet("fishery", catch=catch, selectivity=selectivity.Logistic(Parameter(2.0), Parameter(1.0)))
    return CatchAtAge(
        data.stock(
            "stock",
            first_numbers="estimated",
            capacity=capacity.Constant(Parameter(2 * catch.sum(axis=1).mean()), units="recruits"),
            recruitment=recruitment.BevertonHolt(0.9, deviations=Deviations(0.6)),
        ),
        fleets=[fishery],
        data=[TotalCatch(fishery, cv=0.05), AgeComposition(fishery, sample_size=200), *surveys(data)],
        fishing="continuous",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=FOLDER, help="of Lowestoft files, or their index file")
    data = read_lowestoft(parser.parse_args().folder)
    fits = {"VPA": vpa_model(data).fit(), "catch-at-age": catch_at_age_model(data).fit()}
    print(data.title)
    for name, fit in fits.items():
        print(f"{name}: {fit.message}")
    print("\nSpawning biomass")
    print(pd.DataFrame({name: fit.ssb for name, fit in fits.items()}).to_string(float_format="{:.0f}".format))


if __name__ == "__main__":
    main()
