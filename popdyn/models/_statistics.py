"""Goodness of fit, from the data sources' residual tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def goodness_of_fit(tables: Sequence[tuple[str, pd.DataFrame]], parameter_count: int) -> "pd.Series[float]":
    """`tables` pairs each source's kind with its residuals. A statistic that does not apply is left out."""
    found = {}
    for name, wanted in (("sdsr", ("index", "length index")), ("sdsr_shares", ("shares",))):
        if residuals := [table["residual"] for kind, table in tables if kind in wanted]:
            found[name] = np.sqrt(np.nanmean(np.concatenate(residuals) ** 2))
    compositions = [table for kind, table in tables if kind == "composition"]
    # Each sample's proportions sum to one, which costs a degree of freedom.
    freedom = sum(len(table) - round(table["observed"].sum()) for table in compositions) - parameter_count
    if freedom > 0:
        found["chi2_per_df"] = sum((table["residual"] ** 2).sum() for table in compositions) / freedom
    return pd.Series(found, dtype=float, name="statistic")
