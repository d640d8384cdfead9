"""Tests three management procedures in closed loop: a full assessment, its shortcut, and a rule on an index's trend.

    python examples/management_procedures.py [--replicates N] [--out DIR] [--whales] [--workers N]

By default the stock is a simulated cod, with a state-space assessment and the ICES advice rule, over 20 years. With
--whales it is the simulated sei whales of sei_scenario.py, over 100 years, with a survey and new advice every six.
DIR gets results.csv, details.csv and report.html. A run that is stopped goes on from where it was.
"""

import argparse
from pathlib import Path

from popdyn.procedures import Assessment, IndexTrend, Management, OperatingModel, Sampling, Shortcut

import cod_scenario
import sei_scenario
from popdyn import Parameter, analysis, harvest

COD_LIMIT, COD_TRIGGER, COD_F = 107_000, 150_000, 0.5  # tonnes, tonnes, and the mean F of ages 2 to 4
WHALE_F, WHALE_PROTECTION = 0.02, 0.54  # the rule's highest F, and the depletion below which it allows no catch
WHALE_LIMIT = 0.3  # the depletion below which the stock is at risk


def cod_design():
    """The shortcut's error is the customary guess, made without running the assessment."""
    model = cod_scenario.assessment()
    truth = cod_scenario.with_stock_recruit_curve(model).fit()
    rule = harvest.IcesRule(COD_F, COD_TRIGGER)
    return {
        "operating": OperatingModel(truth, limit=COD_LIMIT, autocorrelation=cod_scenario.AUTOCORRELATION),
        "procedures": {
            "assessment": Assessment(model, rule),
            "shortcut": Shortcut(rule, cv=0.2, autocorrelation=0.5),
            "index": IndexTrend("winter", weights=cod_scenario.WEIGHT.loc[2:5]),
        },
        "management": Management(lag=2, catch_cv=0.05),
        "years": 20,
    }


def whale_design():
    """Two truths are fitted to all the data, at an MSYR of 4% and 1%. The assessment, without ages, estimates it."""
    scenario = sei_scenario.with_msyr(sei_scenario.sei_model(), sei_scenario.TRUE_MSYR)
    simulation = scenario.simulate(seed=1)
    # The biology and selectivity are taken as known, and the coming surveys as unbiased.
    true_values = simulation.truth.parameters["estimate"].drop(["K", "existing_bias", "resilience"])
    model = simulation.model.fix({name: value for name, value in true_values.items() if "[" not in name})
    fits = {f"MSYR {msyr:.0%}": sei_scenario.with_msyr(model, msyr).fit() for msyr in (0.04, 0.01)}
    resilience = Parameter(2.0, lower=1.05, upper=5.0, name="resilience")
    without_ages = model.without("commercial ages", "research ages").replace(exploitation="solved")
    assessed = without_ages.fix(resilience=None).replace(resilience).fit()
    sampling = {"future surveys": Sampling(every=6), "research ages": None}
    options = {"units": "numbers", "sampling": sampling, "recruitment_sd": 0.3, "depletion_limit": WHALE_LIMIT}
    unfished = assessed.estimate("unfished_ssb")["estimate"].iloc[-1]
    rule = harvest.FortyTenRule(WHALE_F, unfished, upper=0.9, lower=WHALE_PROTECTION)
    return {
        "operating": [OperatingModel(fit, name=name, **options) for name, fit in fits.items()],
        "procedures": {
            "assessment": Assessment(assessed, rule),
            "shortcut": Shortcut(rule, cv=0.2, autocorrelation=0.9),
            "index": IndexTrend("future surveys", gain=6),
        },
        "management": Management(every=6),
        "years": 100,
        "periods": {"first 20 years": (2029, 2048), "last 50 years": (2079, 2128)},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, help="for each operating model; by default 200, or 20 for whales")
    parser.add_argument("--out", type=Path, default=Path("output/management_procedures"), help="folder for the results")
    parser.add_argument("--whales", action="store_true", help="the sei whales in place of the cod")
    parser.add_argument("--workers", type=int, help="processes; by default, one for each core")
    given = parser.parse_args()
    stock, design, usual = ("sei whales", whale_design, 20) if given.whales else ("cod", cod_design, 200)
    replicates = usual if given.replicates is None else given.replicates
    folder = given.out / stock.replace(" ", "_")
    result = analysis.evaluate_procedures(**design(), replicates=replicates, folder=folder, workers=given.workers)

    result.table.join(result.tables["standard errors"].add_suffix("_se")).to_csv(given.out / "results.csv")
    result.tables["details"].to_csv(given.out / "details.csv")
    result.report(given.out / "report.html", title=f"Management procedures for simulated {stock}")
    print(result, f"The report is {given.out / 'report.html'}", sep="\n\n")


if __name__ == "__main__":
    main()
