"""Antarctic minke whales in Areas IV and V.

Real data, from Tables 1 and 2 of Mori and Butterworth, "Progress on application of ADAPT-VPA to minke whales in
Areas IV and V given updated information from IDCR/SOWER and JARPA surveys". A year names the season that starts in it.
"""

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn.datasets._files import read_shipped

_AREAS = ("IV", "V", "IV+V")
_GROUP_WIDTH = 3
_OLDEST_AGE = 45


def minke_catch_at_age(area: str = "IV+V", *, as_published: bool = False) -> pd.DataFrame:
    """Numbers caught by year and age in Area "IV", "V" or "IV+V": commercial to 1986, research from 1987.

    The paper prints only three-year age groups. The totals are real, but the single ages 1 to 45 returned here are
    an assumption: each group is spread evenly. Older whales are left out, as in the paper's model.
    `as_published=True` gives the printed groups instead, up to "52+".
    """
    areas = _checks.choice(area, "minke_catch_at_age, area", _AREAS).split("+")
    grouped = pd.concat([read_shipped(f"minke_catch_at_age_area_{name}") for name in areas]).groupby("year").sum()
    if as_published:
        return grouped.rename_axis(columns="ages")
    single = np.repeat(grouped.to_numpy() / _GROUP_WIDTH, _GROUP_WIDTH, axis=1)[:, :_OLDEST_AGE]
    return pd.DataFrame(single, index=grouped.index, columns=pd.RangeIndex(1, _OLDEST_AGE + 1, name="age"))


def minke_abundance(area: str = "IV+V") -> pd.DataFrame:
    """Real sighting-survey estimates of whales aged 1 and over: columns area, survey, year, estimate and cv.

    `survey` is "IDCR" (IDCR/SOWER) or "JARPA".
    """
    areas = _checks.choice(area, "minke_abundance, area", _AREAS).split("+")
    surveys = read_shipped("minke_abundance")
    return surveys.loc[surveys["area"].isin(areas), ["area", "survey", "year", "estimate", "cv"]].reset_index(drop=True)


def minke_published_results() -> pd.DataFrame:
    """The paper's own results, by area and scenario: its Table 3b, and what its text gives for both areas together."""
    return read_shipped("minke_published_results")
