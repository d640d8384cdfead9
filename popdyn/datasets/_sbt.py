"""Southern bluefin tuna: real data from Kurota and Takahashi (2004), "Update of length-based VPA in 2004"."""

import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.datasets._files import read_shipped


def sbt_catch_at_length(season: int) -> pd.DataFrame:
    """Numbers caught by year and 10 cm length class, from Tables 1 and 2. The last class, 200, has no upper end.

    Season 1 is the Australian surface and Indonesian fisheries, placed on 1 January. Season 2 is the Japanese longline
    and other fisheries, placed on 1 July.
    """
    if season not in (1, 2):
        raise InputError(f"sbt_catch_at_length: the season is 1 or 2, got {_checks.describe(season)}")
    catch = read_shipped(f"sbt_catch_at_length_season{int(season)}").set_index("year")
    return catch.rename(columns=lambda heading: int(heading.removesuffix("+"))).rename_axis(columns="length")


def sbt_published_results() -> pd.DataFrame:
    """The paper's own results and settings by scenario: the whole of its Table 3, as printed.

    The runs on data to 2001 have columns of their own, and the two on `old_data` used catches that it does not print.
    Table 3 heads `recruits_2001_over_1998` "2001/1999", where Figure 2 has 1998 for the same value. The minimum in
    the `_over_min` columns seems to leave out the last years, since some of those ratios are below 1.
    """
    return read_shipped("sbt_published_results")
