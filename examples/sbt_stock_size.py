"""What decides the size of the southern bluefin tuna stock: the profile over its spawning biomass, by data source.

    python examples/sbt_stock_size.py [--inputs DIR] [--out DIR]

It profiles the base case of sbt_length_vpa.py, and again with other assumed natural mortalities of old fish.
--inputs names a folder of real tuning data; without it they are simulated.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd

from popdyn import Fit, FitWarning, InputError, analysis
from sbt_figures import plot_profiles, save
from sbt_inputs import read_inputs
from sbt_length_vpa import readable, sbt_model, simulated_inputs

SMALL, LARGE = 73_000, 1_000_000  # tonnes in 2004, near two minima of the base case with the real data
BIOMASSES = (40_000, 55_000, SMALL, 100_000, 150_000, 250_000, 500_000, LARGE, 2_000_000)


def other_mortalities(assumed: pd.Series) -> dict[str, pd.Series]:
    is_old, years_past_25 = assumed.index >= 11, (assumed.index.to_series() - 25).clip(0, 5)
    return {
        "M 0.02 lower from age 11": assumed - 0.02 * is_old,
        "M 0.02 higher from age 11": assumed + 0.02 * is_old,
        "M rising by 0.4 from age 25 to 30": assumed + 0.08 * years_past_25,
    }


def profile_by_source(fit: Fit, biomasses: tuple[int, ...]) -> pd.DataFrame:
    """The objective and its parts at each biomass. A refit that fails leaves its row blank."""
    # The interval is not used, and a wide one takes long to find on so flat a profile.
    profile = analysis.profile(fit, "ssb", at=2004, values=biomasses, level=0.01, workers=1)
    return profile.tables["components"].assign(total=profile.table["objective"]).rename_axis(index="ssb_2004_t")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--inputs", type=Path, help="folder of real tuning data and biology")
    parser.add_argument("--out", type=Path, default=Path("output/sbt_stock_size"), help="folder for the results")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", FitWarning)  # sbt_length_vpa.py reports those of the base case

    try:
        inputs = read_inputs(arguments.inputs) if arguments.inputs else simulated_inputs()[0]
        base = sbt_model(inputs).fit()
        profiles = {"base": profile_by_source(base, BIOMASSES)}
        for name, rates in other_mortalities(inputs.mortality).items():
            fit = sbt_model(replace(inputs, mortality=rates)).fit(start=base.parameters["estimate"])
            profiles[name] = profile_by_source(fit, (SMALL, 250_000, LARGE))
    except InputError as error:
        raise SystemExit(error) from None

    arguments.out.mkdir(parents=True, exist_ok=True)
    pd.concat(profiles, names=["mortality"]).assign(data=inputs.note).to_csv(arguments.out / "profiles.csv")
    save(plot_profiles(profiles, inputs.note), arguments.out / "profiles.png")
    changes = pd.DataFrame({name: table.loc[LARGE] - table.loc[SMALL] for name, table in profiles.items()}).T
    changes["best_ssb_t"] = [table["total"].idxmin() for table in profiles.values()]
    print(inputs.note, end="\n\n")
    print(f"The change in the objective from {SMALL:,} t to {LARGE:,} t, and the best of the biomasses tried:")
    print(changes.to_string(float_format=readable, na_rep="failed"))
    print(f"\nResults and plots are in {arguments.out}")


if __name__ == "__main__":
    main()
