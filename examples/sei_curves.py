"""The two equilibrium figures of de la Mare's paper, with the assumed biology of the synthetic sei whale scenario.

    python examples/sei_curves.py [--out DIR]

Fig. 1 of the statement shows MSYR against resilience and natural mortality, and Fig. A1 two yield curves.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from popdyn import CatchAtAge, Fit, derived
from popdyn.analysis import resilience_for_msyr
from sei_scenario import TRUE_MSYR, sei_stock

NOTE = "The biology is assumed. MSYR and yield are of mature whales."
MORTALITIES, RESILIENCES = (0.02, 0.03, 0.04, 0.05, 0.06, 0.07), (1.05, 1.5, 2, 2.5, 3, 4, 5)
DENSITY_DEPENDENCE = (0.3, 0.0)  # the paper's figure has some, but does not say how much
EXPONENTS = {0.501: 1.0, 0.6: 2.39}  # by MSYL, that of the Pella-Tomlinson curve to compare; 0.5 itself is a limit


def unfished(**biology: float) -> CatchAtAge:
    return CatchAtAge(sei_stock(**biology), years=range(2), note=NOTE)


def evaluated(model: CatchAtAge) -> Fit[CatchAtAge]:
    return model.simulate(noise=False).truth


def msyr(model: CatchAtAge) -> float:
    return evaluated(model).estimate(derived.MSY(harvest="mature")).loc["msyr", "estimate"]


def msyr_table() -> pd.DataFrame:
    models = {strength: unfished(density_dependent_mortality=strength) for strength in DENSITY_DEPENDENCE}
    rows = [
        (strength, adult, resilience, msyr(model.fix(siler_3=adult, resilience=resilience)))
        for strength, model in models.items()
        for adult in MORTALITIES
        for resilience in RESILIENCES
    ]
    return pd.DataFrame(rows, columns=["density_dependence", "siler_3", "resilience", "msyr"])


def yield_table(msyl: float) -> pd.DataFrame:
    """From no harvest to extinction, at the resilience of the study's default scenario."""
    model = unfished(msyl=msyl).fix(resilience=resilience_for_msyr(unfished(), TRUE_MSYR, harvest="mature"))
    curve = derived.YieldCurve(np.linspace(0, 2.1 * msyr(model), 120), harvest="mature")
    found = evaluated(model).estimate(curve)["estimate"].unstack()
    spawners, recruits = (found[name] / found[name].iloc[0] for name in ("ssb", "recruitment"))
    # The paper's approximate yield, A.17, is the surplus of recruits over those that replace the spawners.
    columns = {"spawners": spawners, "surplus": recruits - spawners, "yield": found["yield"]}
    return pd.DataFrame(columns).reset_index().assign(msyl=msyl)


def draw_msyr(table: pd.DataFrame) -> Figure:
    figure, all_axes = plt.subplots(1, 2, figsize=(8.6, 3.8), sharey=True, layout="constrained")
    for axes, (strength, rows) in zip(all_axes, table.groupby("density_dependence", sort=False), strict=True):
        for adult, curve in rows.groupby("siler_3"):
            axes.plot(curve["resilience"], curve["msyr"], label=f"{adult:g}")
        axes.set(title=f"{strength:.0%} of adult M depends on density", xlabel="Resilience")
    all_axes[0].set(ylabel="MSYR", ylim=(0, None))
    all_axes[0].legend(title="Adult M at K", frameon=False, reverse=True)
    return figure


def draw_yields(table: pd.DataFrame) -> Figure:
    figure, all_axes = plt.subplots(1, len(EXPONENTS), figsize=(8.6, 3.8), sharey=True, layout="constrained")
    x = np.linspace(0, 1, 101)
    for axes, (msyl, rows) in zip(all_axes, table.groupby("msyl"), strict=True):
        for column, label in (("surplus", "Reversed logistic, A.17"), ("yield", "The same, with age structure")):
            axes.plot(rows["spawners"], rows[column] / rows[column].max(), label=label)
        surplus = x * (1 - x ** EXPONENTS[msyl])
        axes.plot(x, surplus / surplus.max(), ":", color="black", label="Pella-Tomlinson")
        axes.set(title=f"MSYL {msyl:g}", xlabel="Mature biomass, relative to K")
    all_axes[0].set(ylabel="Yield, relative to its greatest", ylim=(0, 1.05))
    all_axes[0].legend(frameon=False, fontsize=9, loc="lower center")
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("output/sei_curves"), help="folder for the results")
    out = parser.parse_args(argv).out
    out.mkdir(parents=True, exist_ok=True)
    results = {"msyr": (msyr_table(), draw_msyr), "yield_curves": (pd.concat(map(yield_table, EXPONENTS)), draw_yields)}
    for name, (table, draw) in results.items():
        table.assign(data=NOTE).to_csv(out / f"{name}.csv", index=False)
        figure = draw(table)
        figure.supxlabel(NOTE, size=8)
        figure.savefig(out / f"{name}.png", dpi=100)
        plt.close(figure)
    print(f"{NOTE}\nResults and plots are in {out}")


if __name__ == "__main__":
    main()
