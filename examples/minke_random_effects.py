"""Three treatments of the minke whales' yearly area shares: penalised, integrated out, and sampled.

    python examples/minke_random_effects.py [--out DIR]

The paper penalises the shares by a beta density with a CV of 0.2, which it tuned to the residuals. The Laplace fit
integrates over them and estimates that CV. Sampling needs the mcmc extra, and its priors are assumed: uniform in M and
in the CV between their bounds, and flat in the logarithm of each cohort's survivors down to some ten whales. The oldest
cohorts are seen so briefly that the data hardly tell a few survivors from none.
"""

import argparse
from pathlib import Path

import pandas as pd

from minke_adapt_vpa import AREAS, NOTE, minke_model
from popdyn import Parameter, Penalty, PythonStage, analysis, shares

FEW_SURVIVORS = PythonStage(
    "few survivors", forward=lambda n: 10 / n, reverse=lambda seed, n: [-10 * seed / n**2], inputs=["survivors"]
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("output/minke_random_effects"), help="folder for the results")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)

    cv = Parameter(0.2, lower=0.05, upper=0.6, name="share_cv")
    area_shares = shares.Beta(AREAS, cv=cv)
    model = minke_model(area_shares=area_shares)
    fits = {"penalised": model.fix(share_cv=0.2).fit(), "laplace": model.with_random_effects("share").fit()}
    rows = {}
    for method, fit in fits.items():
        found = fit.parameters.loc[["M", "share_cv"], ["estimate", "standard_error"]].to_numpy().ravel()
        rows[method] = [*found, fit.converged]
    start = minke_model(area_shares=area_shares, penalties=(Penalty(FEW_SURVIVORS),)).with_random_effects("share").fit()
    posterior = analysis.posterior_summary(start, start.sample(target_accept=0.95))
    rows["mcmc"] = [*posterior.table.loc[["M", "share_cv"], ["mean", "sd"]].to_numpy().ravel(), not posterior.warnings]

    columns = ["M", "M_sd", "share_cv", "share_cv_sd", "converged"]
    results = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("method")
    results.loc["mcmc", ["M_r_hat", "M_effective_size"]] = posterior.table.loc["M", ["r_hat", "effective_size"]].values
    results.assign(data=NOTE).to_csv(out / "results.csv")
    start.report(out / "report.html", results=posterior)
    print(NOTE, results.to_string(float_format="{:.4g}".format, na_rep=""), f"Results are in {out}", sep="\n\n")


if __name__ == "__main__":
    main()
