"""How often a default StateSpace fit converges, and how often its 95% interval for the last SSB holds the truth.

    python benchmarks/state_space_reliability.py [--stocks N] [--first-seed N] [--workers N] [--out DIR]

Every stock is simulated, with a design of its own, by code that does not use popdyn. The run fails unless 99% of the
fits converge and the intervals cover 90-98%. A run of 200 stocks has a standard error of 2%, so can miss by chance.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))  # for the other cases

from cases.state_space.assessment import described_stock
from cases.state_space.simulator import Design, SimulatedStock, Survey, simulate
from popdyn import Fleet, StateSpace, SurveyAtAge, errors

LEAST_CONVERGED, LOWEST, HIGHEST = 0.99, 0.90, 0.98


def random_design(random: np.random.Generator) -> Design:
    """Its parameters are shared as the default model shares them, so that the model is right for its data."""
    years, ages = int(random.integers(20, 61)), int(random.integers(5, 13))

    def survey(number: int) -> Survey:
        youngest = 1 if number == 0 else int(random.integers(1, 4))
        seen = range(youngest, int(random.integers(youngest + 2, ages + 1)) + 1)
        q = 10 ** random.uniform(-5, 1) * np.sort(random.uniform(0.2, 1, len(seen) - 1))
        return Survey(
            name=f"survey {number + 1}",
            years=int(random.integers(years // 2, years + 1)),
            ages=seen,
            timing=random.uniform(0, 0.9),
            q=np.append(q, q[-1]),
            sd=random.uniform(0.15, 0.6),
            correlation=random.choice([0, random.uniform(0.2, 0.7)]),
        )

    return Design(
        years=years,
        ages=ages,
        walks=ages - 1,
        surveys=[survey(number) for number in range(random.integers(1, 4))],
        mortality=random.uniform(0.1, 0.4),
        f=random.uniform(0.15, 0.7),
        step_sd=random.uniform(0.05, 0.2),
        step_correlation=random.uniform(0.3, 0.95),
        recruitment_sd=random.uniform(0.2, 0.8),
        survival_sd=random.uniform(0.05, 0.25),
        catch_sd=random.uniform(0.08, 0.4),
        catch_lag=int(random.integers(2)),
    )


def default_model(simulated: SimulatedStock, random: np.random.Generator) -> StateSpace:
    """Half of the stocks lose one in twenty of their observations.

    The first year's catch is kept whole, since a model in which nothing shows its oldest cohorts is refused.
    """
    lost = random.choice([0, 0.05])

    def with_gaps(table: pd.DataFrame) -> pd.DataFrame:
        return table.mask(random.random(table.shape) < lost)

    surveys = [
        SurveyAtAge(
            survey.name,
            with_gaps(simulated.surveys[survey.name]),
            time=survey.timing,
            errors=errors.Autoregressive() if survey.correlation else None,
        )
        for survey in simulated.design.surveys
    ]
    catch = with_gaps(simulated.catch).fillna(simulated.catch.iloc[:1])
    return StateSpace(described_stock(simulated), Fleet("fleet", catch=catch), surveys)


def stock_and_model(seed: int) -> tuple[SimulatedStock, StateSpace]:
    random = np.random.default_rng([seed, 0])
    simulated = simulate(random_design(random), [seed, 1])
    return simulated, default_model(simulated, random)


def outcome(seed: int) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simulated, model = stock_and_model(seed)
        began = time.process_time()
        fit = model.fit()
        last, truth = fit.estimate("ssb").iloc[-1], simulated.ssb.iloc[-1]
    return {
        "seed": seed,
        "years": simulated.design.years,
        "ages": simulated.design.ages,
        "converged": fit.converged,
        "covered": last["low"] <= truth <= last["high"],
        "log_error": np.log(last["estimate"] / truth),
        "log_standard_error": last["standard_error"] / last["estimate"],
        "seconds": time.process_time() - began,
        "message": fit.message,
        "warnings": " | ".join(str(warning.message) for warning in caught),
    }


def check(outcomes: pd.DataFrame) -> None:
    """Fits that fail count against the lower limit of coverage, so that leaving them out cannot rescue it."""
    converged = outcomes["converged"]
    if converged.mean() < LEAST_CONVERGED:
        sys.exit(f"Fewer than {LEAST_CONVERGED:.0%} of the fits converged")
    if not ((outcomes["covered"] & converged).mean() >= LOWEST and outcomes["covered"][converged].mean() <= HIGHEST):
        sys.exit(f"The intervals' coverage is outside {LOWEST:.0%}-{HIGHEST:.0%}")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--stocks", type=int, default=2000, help="how many to simulate (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0, help="another gives other stocks (default: %(default)s)")
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    parser.add_argument("--out", type=Path, default=Path("output/benchmarks"), help="folder for reliability.csv")
    arguments = parser.parse_args(argv)
    if arguments.stocks < 1 or arguments.first_seed < 0 or (arguments.workers is not None and arguments.workers < 1):
        parser.error("--stocks and --workers must be at least 1, and --first-seed at least 0")
    arguments.out.mkdir(parents=True, exist_ok=True)
    path = arguments.out / "reliability.csv"
    path.unlink(missing_ok=True)

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.stocks)
    outcomes = pd.DataFrame(joblib.Parallel(arguments.workers or -1)(map(joblib.delayed(outcome), seeds)))
    outcomes.to_csv(path, index=False)
    good = outcomes[outcomes["converged"]]
    scores = good["log_error"] / good["log_standard_error"]
    print(f"Simulated data. {len(good)} of {len(outcomes)} fits converged; {(good['warnings'] != '').sum()} warned.")
    print(f"Their 95% intervals for the last SSB cover {good['covered'].mean():.1%}.")
    print(f"Its error, in standard errors of the logarithm, has mean {scores.mean():.2f} and sd {scores.std():.2f}.")
    print(
        f"The median fit takes {outcomes['seconds'].median():.2f} s, and the longest {outcomes['seconds'].max():.2f} s."
    )
    for failed in outcomes[~outcomes["converged"]].itertuples():
        print(f"Seed {failed.seed}: {failed.message}")
    check(outcomes)


if __name__ == "__main__":
    main()
