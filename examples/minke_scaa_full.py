"""The full-size two-stock minke model of Punt and Polacheck, fitted to simulated data.

    python examples/minke_scaa_full.py [--seed N] [--out DIR]

Two stocks, two sexes, ages 0-54, 1930-2004, three fleets in each of four areas, lengths and age-length keys, and
deviations in recruitment, selectivity, growth and the areas' shares. minke_scenario.py builds it.
"""

import argparse
from pathlib import Path

import pandas as pd

from minke_adapt_vpa import save
from minke_scenario import FULL_SIZE, STOCKS, operating_model
from popdyn import derived
from popdyn.report import plot_scenarios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1, help="seed of the deviations and the observation errors")
    parser.add_argument("--out", type=Path, default=Path("output/minke_scaa_full"), help="folder for the results")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    simulation = operating_model(**FULL_SIZE).simulate(seed=arguments.seed, deviations=True)
    fit, truth = simulation.model.fit(), simulation.truth

    summary = {
        "objective": fit.objective,
        "max_gradient": fit.max_gradient,
        "n_parameters": len(fit.model.objective().names),
        "converged": fit.converged,
        "data": fit.model.note,
    }
    pd.DataFrame([summary]).to_csv(arguments.out / "results.csv", index=False)
    parameters = fit.parameters.assign(truth=truth.parameters["estimate"])
    parameters.to_csv(arguments.out / "parameters.csv")
    panels = {"Whales aged 1 and over": "abundance_1plus", "Calves": "recruitment", "Capacity": "capacity"}
    quantities = {f"{title}, stock {stock}": f"{stock}.{name}" for title, name in panels.items() for stock in STOCKS}
    save(plot_scenarios({"fit": fit, "truth": truth}, quantities=quantities, bands=True), arguments.out / "truth.png")

    print(fit.model, fit.model.note, fit.message, sep="\n")
    size = f"{summary['n_parameters']} parameters"
    print(f"Objective {fit.objective:.3f}, {size}, largest gradient {fit.max_gradient:.1e}.\n")
    print(
        parameters.filter(regex=r"^(M_|resilience|.\.K)", axis=0)[["truth", "estimate", "standard_error"]].to_string()
    )
    for stock in STOCKS:
        msyr, true_msyr = (found.estimate(derived.MSY(stock=stock)).loc["msyr"] for found in (fit, truth))
        estimated = f"{msyr['estimate']:.4f} +- {msyr['standard_error']:.4f}"
        print(f"MSYR of stock {stock}: {estimated}; truth {true_msyr['estimate']:.4f}")
    print(f"\nResults and plots are in {arguments.out}")


if __name__ == "__main__":
    main()
