"""What only Stock Synthesis does, for `CatchAtAge(conventions=...)`."""

from popdyn._layout import _checks
from popdyn._layout._layout import Layout
from popdyn._layout._part import Part

__all__ = ["Conventions"]


class Conventions(Part):
    """Quirks that a model needs only to reproduce a Stock Synthesis assessment. Each is off by default.

    Args:
        padded_spawners: Adds 0.1 to the spawning output from which each year's recruits come.
        catch_term: Scores a catch C against its prediction P by ln(1.1 C / (P + 0.1 C)), in place of ln(C / P).
    """

    def __init__(
        self,
        *,
        padded_spawners: bool = False,
        catch_term: bool = False,
    ) -> None:
        self.padded_spawners = _checks.flag(padded_spawners, "Conventions, padded_spawners")
        self.catch_term = _checks.flag(catch_term, "Conventions, catch_term")


_NONE = Conventions()


def conventions_of(layout: Layout) -> Conventions:
    """Those of the model that is being laid out. All are off in a model that has none."""
    found: Conventions = layout.shared.get(Conventions) or _NONE
    return found
