"""The control file's lines of parameters, and the short lines that make them vary with time."""

from dataclasses import dataclass, field

from popdyn._engine import Array
from popdyn.io.ss3._stream import Stream

Blocks = list[tuple[int, int]]  # the first and last year of each

GAMMA, WALK = 5, 3  # a prior's type, and a deviation's link
_GOES_ON = 20  # added to a link, so that the last value holds in later years
_TO_GENERATE = -12345  # as a lower bound
_LINKS = {4: "a walk that reverts to the mean", 5: "a bounded walk", 6: "a walk that reverts"}


@dataclass(eq=False)
class Line:
    """One parameter, on the control file's scale. `value` is its start, until a par file replaces it."""

    name: str
    place: str
    lower: float
    upper: float
    value: float
    prior_mean: float
    prior_sd: float
    prior: int
    phase: int
    changes: "Changes | None" = None


@dataclass
class Changes:
    """How a parameter varies with time."""

    environment: int
    link: int
    years: range  # of its deviations
    phase: int
    design: int
    form: int
    blocks: list[tuple[int, int, Line]] = field(default_factory=list)
    sd: Line | None = None
    deviations: Array | None = None  # from a par file, in units of the sd


class Group:
    """The lines of one part of the control file, in the order of the par file.

    Args:
        what: Its name in messages.
        years: Those of the model and the forecast.
        last_year: The model's.
        is_written: Whether the file has its short lines, which Stock Synthesis otherwise makes up.
    """

    def __init__(
        self, stream: Stream, what: str, years: range, last_year: int, designs: list[Blocks], *, is_written: bool
    ) -> None:
        self.last_year = last_year
        self.stream, self.what, self.years, self.designs, self.is_written = stream, what, years, designs, is_written
        self.lines: list[Line] = []

    def short(self, name: str) -> Line:
        stream = self.stream
        lower, upper, value, mean, sd = stream.numbers(f"the line of {name}", 5).tolist()
        prior, phase = (
            stream.integer(f"the prior type of {name}", highest=6),
            int(stream.number(f"the phase of {name}")),
        )
        if prior == GAMMA:
            stream.lack(f"prior type {prior}, the gamma")
        if lower == _TO_GENERATE:
            self._lack_written_lines()
        if prior == 4:  # the lognormal, with the logarithm of its mean in place of its median's
            prior, mean = 3, mean - sd**2 / 2
        prior, sd = (0 if prior == 1 and sd == 0 else prior), abs(sd) if prior > 1 else sd
        self.lines.append(
            Line(name, f"{stream.path.name}, line {stream.line}", lower, upper, value, mean, sd, prior, phase)
        )
        return self.lines[-1]

    def long(self, name: str) -> Line:
        line = self.short(name)
        environment, link, first, last = self.stream.integers(f"the changes with time of {name}", 4).tolist()
        phase = int(self.stream.number(f"the phase of the deviations of {name}"))  # old files have 0.5 here
        design = self.stream.integer(f"the block design of {name}", -3, len(self.designs))
        form = self.stream.integer(f"the block form of {name}")
        if environment or link or design:
            years = range(max(first, self.years[0]), min(last, self.years[-1]) + 1) if link else range(0)
            line.changes = Changes(environment, link, years, phase, design, form)
            self._check(line.changes)
        return line

    def longs(self, prefix: str, names: list[str]) -> list[Line]:
        return [self.long(f"{prefix}{name}") for name in names]

    def _check(self, changes: Changes) -> None:
        lack = self.stream.lack
        if changes.environment:
            lack(f"an environmental link, in {self.what}")
        if changes.design < 0:
            lack(f"a trend, in {self.what}")
        if changes.design > 0 and changes.form not in (0, 1, 2):
            lack(f"block form {changes.form}" + (", steps from block to block" if changes.form == 3 else ""))
        link, ends_early = changes.link, bool(changes.years) and changes.years[-1] < self.last_year
        if link > _GOES_ON and (not ends_early or (link == _GOES_ON + WALK and not changes.design)):
            changes.link = link = link - _GOES_ON
        elif link in (WALK, *range(_GOES_ON + 1, _GOES_ON + WALK + 1)) and ends_early:
            lack(f"deviation link {link}, ending before the model does")
        elif link not in (0, 1, 2, WALK):
            lack(f"deviation link {link}" + (f", {_LINKS[link]}" if link in _LINKS else ""))
        if not self.is_written:
            self._lack_written_lines()

    def _lack_written_lines(self) -> None:
        self.stream.lack(
            f"time-varying lines that Stock Synthesis generates, in {self.what}; control.ss_new has them written"
        )

    def read_changes(self) -> None:
        for line in list(self.lines) if self.is_written else ():
            if (changes := line.changes) is None:
                continue
            if changes.design > 0:
                design = self.designs[changes.design - 1]
                changes.blocks = [(first, last, self.short(f"{line.name}[{first}]")) for first, last in design]
            for _ in range(3 * (changes.design < 0) + bool(changes.environment) + (changes.environment // 100 == 4)):
                self.short(f"the trend or link of {line.name}")
            if changes.link:
                changes.sd = self.short(f"{line.name}.deviations.sd")
                correlation = self.short(f"{line.name}.deviations.autocorrelation")
                if changes.sd.phase > 0 or correlation.phase > 0:
                    self.stream.lack("an estimated sd or autocorrelation of a parameter's deviations")
