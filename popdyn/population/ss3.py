"""What only Stock Synthesis does, for `CatchAtAge(conventions=...)`."""

from popdyn._layout import _checks
from popdyn._layout._layout import Layout
from popdyn._layout._part import Part
from popdyn.population._ss3_priors import Prior

__all__ = ["Conventions", "Prior"]

SPAWNER_PADDING = 0.1


class Conventions(Part):
    """Quirks that a model needs only to reproduce a Stock Synthesis assessment. Each is off by default.

    Args:
        padded_spawners: Adds 0.1 to the spawning output from which each year's recruits come.
        catch_term: Scores a catch C against its prediction P by ln(1.1 C / (P + 0.1 C)), in place of ln(C / P).
        linear_plus_group: Where growth has a `plus_group`, length is taken to rise in a straight line from that of
            the last age, A, to the asymptote at 2 A, and is averaged over those ages.
        von_bertalanffy_plus_group: Otherwise, beyond the last age a Richards or cessation curve gives way to von
            Bertalanffy's, with the same k and asymptote.
        forward_cessation: Under `growth.Cessation`, the first half of a year adds half of what is gained in the twelve
            months after it.
        unfished_first_recruits: A stock that starts in a fished equilibrium has its unfished recruitment there, in
            place of what the stock-recruit curve would sustain.
        spawning_newborns: The unfished spawning output, and the first year's, count the animals of age 0.
        hybrid_rounds: Under continuous fishing, a solved F is not the exact root, but the result of this many rounds of
            the hybrid method, with the fleet's `max_rate` as its limit.
        spread_pulses: Under mid-year fishing, a survey sees each pulse as if it were spread evenly over the year.
        soft_bounds: Adds a weak symmetric beta prior between the bounds of each estimated parameter of selectivity
            and retention, and of the logarithm of each composition's dispersion.
        scaled_last_level: The height of a `DoubleNormal` by length also multiplies its level at the last length.
        wide_ranges: A curve of selectivity may lie far outside the ages or lengths, and be a knife edge. A `Logistic`
            with a negative width falls.
        padded_predictions: Adds 1e-6 to what an index sees, unless its q is in closed form; and in `SizeAtAge`, to the
            sums behind each mean and to the spread.
        bias_in_q_alone: The `bias_correction` of an index moves its q in closed form, but not its predictions.
    """

    def __init__(
        self,
        *,
        padded_spawners: bool = False,
        catch_term: bool = False,
        linear_plus_group: bool = False,
        forward_cessation: bool = False,
        unfished_first_recruits: bool = False,
        spawning_newborns: bool = False,
        spread_pulses: bool = False,
        hybrid_rounds: int | None = None,
        soft_bounds: bool = False,
        scaled_last_level: bool = False,
        padded_predictions: bool = False,
        bias_in_q_alone: bool = False,
        von_bertalanffy_plus_group: bool = False,
        wide_ranges: bool = False,
    ) -> None:
        self.padded_spawners = _checks.flag(padded_spawners, "Conventions, padded_spawners")
        self.catch_term = _checks.flag(catch_term, "Conventions, catch_term")
        self.linear_plus_group = _checks.flag(linear_plus_group, "Conventions, linear_plus_group")
        self.forward_cessation = _checks.flag(forward_cessation, "Conventions, forward_cessation")
        self.unfished_first_recruits = _checks.flag(unfished_first_recruits, "Conventions, unfished_first_recruits")
        self.spawning_newborns = _checks.flag(spawning_newborns, "Conventions, spawning_newborns")
        self.spread_pulses = _checks.flag(spread_pulses, "Conventions, spread_pulses")
        self.hybrid_rounds = None
        if hybrid_rounds is not None:
            self.hybrid_rounds = _checks.whole_number(
                hybrid_rounds, "Conventions, hybrid_rounds", at_least=1, at_most=100
            )
        self.soft_bounds = _checks.flag(soft_bounds, "Conventions, soft_bounds")
        self.scaled_last_level = _checks.flag(scaled_last_level, "Conventions, scaled_last_level")
        self.padded_predictions = _checks.flag(padded_predictions, "Conventions, padded_predictions")
        self.bias_in_q_alone = _checks.flag(bias_in_q_alone, "Conventions, bias_in_q_alone")
        place = "Conventions, von_bertalanffy_plus_group"
        self.von_bertalanffy_plus_group = _checks.flag(von_bertalanffy_plus_group, place)
        self.wide_ranges = _checks.flag(wide_ranges, "Conventions, wide_ranges")


_NONE = Conventions()


def conventions_of(layout: Layout) -> Conventions:
    """Those of the model that is being laid out. All are off in a model that has none."""
    found: Conventions = layout.shared.get(Conventions) or _NONE
    return found
