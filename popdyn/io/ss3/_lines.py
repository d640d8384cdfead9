"""The control file's lines of parameters, and the short lines that make them vary with time."""

from dataclasses import dataclass, field

from popdyn._engine import Array
from popdyn.io.ss3._stream import Stream

Blocks = list[tuple[int, int]]  # the first and last year of each

_PRIORS = {4: "the lognormal with bias correction", 5: "the gamma"}
_LINKS = {3: "a random walk", 4: "a walk that reverts to the mean", 5: "a bounded walk", 6: "a walk that reverts"}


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
        is_written: Whether the file has its short lines, which Stock Synthesis otherwise makes up.
    """

    def __init__(self, stream: Stream, what: str, years: range, designs: list[Blocks], *, is_written: bool) -> None:
        self.stream, self.what, self.years, self.designs, self.is_written = stream, what, years, designs, is_written
        self.lines: list[Line] = []

    def short(self, name: str) -> Line:
        stream = self.stream
        lower, upper, value, mean, sd = stream.numbers(f"the line of {name}", 5).tolist()
        prior, phase = (
            stream.integer(f"the prior type of {name}", highest=6),
            int(stream.number(f"the phase of {name}")),
        )
        if prior in _PRIORS:
            stream.lack(f"prior type {prior}, {_PRIORS[prior]}")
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
        if changes.link not in (0, 1, 2):
            lack(f"deviation link {changes.link}" + (f", {_LINKS[changes.link]}" if changes.link in _LINKS else ""))
        if not self.is_written:
            lack(f"time-varying lines that Stock Synthesis generates, in {self.what}; control.ss_new has them written")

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
