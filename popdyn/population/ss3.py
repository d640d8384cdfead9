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
        linear_plus_group: Where growth has a `plus_group`, length is taken to rise in a straight line from that of
            the last age, A, to the asymptote at 2 A, and is averaged over those ages.
        forward_cessation: Under `growth.Cessation`, the first half of a year adds half of what is gained in the twelve
            months after it.
    """

    def __init__(
        self,
        *,
        padded_spawners: bool = False,
        catch_term: bool = False,
        linear_plus_group: bool = False,
        forward_cessation: bool = False,
    ) -> None:
        self.padded_spawners = _checks.flag(padded_spawners, "Conventions, padded_spawners")
        self.catch_term = _checks.flag(catch_term, "Conventions, catch_term")
        self.linear_plus_group = _checks.flag(linear_plus_group, "Conventions, linear_plus_group")
        self.forward_cessation = _checks.flag(forward_cessation, "Conventions, forward_cessation")


_NONE = Conventions()


def conventions_of(layout: Layout) -> Conventions:
    """Those of the model that is being laid out. All are off in a model that has none."""
    found: Conventions = layout.shared.get(Conventions) or _NONE
    return found
