"""The counterparts of Mori and Butterworth's figures, which minke_adapt_vpa.py draws."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from popdyn import Fit, datasets, derived
from popdyn.report import plot_scenarios


def rising_years(area: str) -> tuple[int, int]:
    """The years of the paper's regression of recruitment. Area V's catches, and so its cohorts, start later."""
    return (1948 if area == "V" else 1945, 1968)


def save(figure: plt.Figure, path: Path) -> None:
    figure.savefig(path, dpi=110)
    plt.close(figure)


def trajectories(area: str = "IV+V") -> dict[str, str | derived.AdjustedAbundance]:
    adjusted = derived.AdjustedAbundance(first_year=1930, trend_years=rising_years(area))
    return {"Recruitment": "recruitment", "Adjusted total abundance": adjusted}


def plot_areas(fit: Fit, path: Path) -> None:
    """Each area's surveys, with its estimated and adjusted abundance. Years before the catches have the mean share."""
    shares = fit.estimate("area_shares")["estimate"].unstack()
    adjusted = fit.estimate(trajectories()["Adjusted total abundance"])["estimate"]
    mean = fit.parameters.loc["mean_share", "estimate"]
    figure, both = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    for axes, area, usual in zip(both, shares, (mean, 1 - mean), strict=True):
        axes.plot(
            adjusted * shares[area].reindex(adjusted.index, fill_value=usual), "--", color="grey", label="adjusted"
        )
        axes.plot(fit.estimate("abundance")["estimate"] * shares[area], color="black", label="estimated")
        for name, rows in datasets.minke_abundance(area).groupby("survey"):
            seen, factor = rows["estimate"], np.exp(1.96 * rows["cv"])
            axes.errorbar(rows["year"], seen, [seen - seen / factor, seen * factor - seen], fmt="o", label=name)
        axes.set(title=f"Abundance in Area {area}; surveys with 95% intervals", xlabel="Year", ylim=(0, None))
        axes.yaxis.set_major_formatter("{x:,.0f}")
    both[0].legend(frameon=False)
    figure.supxlabel(fit.model.note, fontsize=8, color="dimgrey", wrap=True)
    save(figure, path)


def plot_base_case(fit: Fit, out: Path) -> None:
    for kind in ("trajectories", "surveys", "selectivity", "residuals"):
        save(fit.plot(kind), out / f"{kind}.png")
    plot_areas(fit, out / "surveys_adjusted.png")
    known_m = fit.model.fix(M=fit.parameters.loc["M", "estimate"]).fit()
    both = {"M estimated": fit, "M fixed at its estimate": known_m}
    save(plot_scenarios(both, quantities=trajectories(), bands=True), out / "adjusted_trajectories.png")


def plot_sensitivities(fits: dict[str, dict[str, Fit]], out: Path) -> None:
    combined = fits["IV+V"]
    groups = {
        "share_cv": "cv_p_0",
        "oldest_age": r"m\d+$",
        "fixed_mortality": "M_fixed",
        "retrospective": "retro",
        "omitted_surveys": "omit",
        "selectivity_slope": "slope|pack_ice",
        "further_work": "age_1|logistic|m45_M_siler",
        "ageing": "smooth",
    }
    for title, pattern in groups.items():
        chosen = pd.Series(combined).filter(regex=f"^(base|{pattern})").to_dict()
        save(plot_scenarios(chosen, quantities=trajectories()), out / f"scenarios_{title}.png")
    omitted = {name: combined[name] for name in ("base", "omit_jarpa")}
    save(plot_scenarios(omitted, quantities=trajectories(), bands=True), out / "omitted_jarpa_intervals.png")
    curves = {f"Selectivity: {fleet}": f"{fleet}.selectivity" for fleet in ("commercial", "research")}
    logistic = pd.Series(combined).filter(regex="^(base|logistic)").to_dict()
    save(plot_scenarios(logistic, quantities=curves), out / "selectivity_logistic.png")
    save(combined["M_linear"].plot("mortality"), out / "mortality_linear.png")
    areas = {"IV+V": combined["base"], "IV (additional CV 0.2)": fits["IV"]["cv_add_0.2"], "V": fits["V"]["base"]}
    save(plot_scenarios(areas, bands=True), out / "scenarios_areas.png")
