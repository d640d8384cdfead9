"""Real data from the published tables of the methods that popdyn implements."""

from popdyn.datasets._minke import minke_abundance, minke_catch_at_age, minke_published_results
from popdyn.datasets._sbt import sbt_catch_at_length, sbt_published_results

__all__ = [
    "minke_abundance",
    "minke_catch_at_age",
    "minke_published_results",
    "sbt_catch_at_length",
    "sbt_published_results",
]
