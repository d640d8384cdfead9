"""What the plots of a study share: the chosen cases (a scenario with one estimation model), and the frame."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._display._figures import colour, frame
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._panels import Verdict, alerts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from popdyn.analysis.studies._study import Study

_MOST_PANELS = 48


class Cases:
    """`read(table, **wanted)` gives rows of the study's stored tables. The `manifest` has its notes and units."""

    def __init__(
        self,
        study: "Study",
        read: Callable[..., pd.DataFrame],
        manifest: Mapping[str, Any],
        names: str | Iterable[str] | None,
        where: Mapping[str, Any] | None,
    ) -> None:
        if not isinstance(where, Mapping | None):
            raise InputError(f"plot, where: expected a dict, got {_checks.describe(where)}")
        self.study, self._read, self._notes, fits = study, read, " ".join(manifest["notes"]), study.fits()
        self._units = manifest.get("stated_units", {})
        factors = [*study.scenarios.columns, "model"]
        for name, value in (where or {}).items():
            column = fits[_checks.choice(name, "plot, where", ["scenario", *factors, "replicate"])]
            fits = fits[column.isin(value if isinstance(value, list | tuple | range) else [value])]
        if fits.empty:
            raise InputError(f"plot: the study has no fits{f' where {dict(where)}' if where else ' yet'}")
        self.varied = [name for name in factors if fits[name].nunique(dropna=False) > 1]
        self.fits = fits.assign(case=fits.groupby(["scenario", "model"], sort=False).ngroup())
        firsts = self.fits.drop_duplicates("case").to_dict("records")
        self.ticks = [", ".join(str(row[name]) for name in self.varied) for row in firsts]
        self.titles = [", ".join(f"{name} {row[name]}" for name in self.varied) for row in firsts]
        listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        self.names = None if names is None else [_checks.name(name, "plot, names") for name in listed]

    def rows(self, table: str, **wanted: list[str]) -> pd.DataFrame:
        found = self._read(table, model=list(self.fits["model"].unique()), **wanted)
        return found.merge(self.fits[["scenario", "replicate", "model", "case"]])

    def named(self, rows: pd.DataFrame, column: str, what: str) -> list[tuple[str, pd.DataFrame]]:
        """The rows of each name that was asked for. A name with labels, such as areas, is split by them."""
        known = list(rows[column].unique())
        if not known:
            raise InputError(f"plot: the chosen fits have no {what}")
        return [
            (f"{name}, {label!s}" if label and label != name else name, part)
            for name in self.names or known
            for label, part in rows[rows[column] == _checks.choice(name, f"plot, {what}", known)].groupby(
                "label", sort=False
            )
        ]

    def unit(self, rows: pd.DataFrame) -> str:
        """Of one quantity's or one catch's rows; empty if it is not stated."""
        kind, column = ("quantities", "quantity") if "quantity" in rows else ("catches", "source")
        return str(self._units.get(kind, {}).get(rows[column].iloc[0], ""))

    @property
    def length_label(self) -> str:
        return f"Length ({self._units['length']})" if "length" in self._units else "Length"

    def by_case(self, groups: Iterable[tuple[str, pd.DataFrame]]) -> list[tuple[str, pd.DataFrame]]:
        return [
            ("\n".join([name, *textwrap.wrap(self.titles[case], 42)]), rows[rows["case"] == case])
            for name, rows in groups
            for case in sorted(rows["case"].unique())
        ]

    @contextmanager
    def frame(self, count: int, caption: str, *, below: float = 0.0) -> Iterator[tuple["Figure", list["Axes"]]]:
        if count > _MOST_PANELS:
            raise InputError(f"plot: that would be {count} panels; choose fewer with names or where")
        note = f"{caption} Simulated data." + (f" The operating model's note: {self._notes}" if self._notes else "")
        columns = self.fits[["converged", "reason", "warnings"]].to_numpy()
        heading, warnings = alerts([Verdict(flag, reason, [text] if text else []) for flag, reason, text in columns])
        shape: dict[str, Any] = {"columns": 3, "size": (3.3, 2.1)} if count > 4 or count == 3 else {}
        with frame(count, notes=[note], heading=heading, warnings=warnings, below=below, **shape) as (figure, all_axes):
            figure.subplots_adjust(top=figure.subplotpars.top - 0.2 / figure.get_figheight())  # titles of two lines
            yield figure, all_axes

    def boxes(self, axes: "Axes", title: str, rows: pd.DataFrame, column: str) -> None:
        """One for each case, of the converged fits."""
        rows = rows[rows["converged"]]
        draw_boxes(axes, [rows.loc[rows["case"] == case, column] for case in range(len(self.ticks))])
        slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if self.tick_room else {}
        axes.set_xticks(range(len(self.ticks)), self.ticks, **slant)
        axes.set(title=title, xlabel=", ".join(self.varied))
        axes.ticklabel_format(axis="y", useOffset=False, style="plain")

    @property
    def tick_room(self) -> float:
        """The inches that slanted names need, if there is no room to write them level."""
        longest = max(map(len, self.ticks))
        return 0.05 * longest if (longest + 1) * len(self.ticks) > 36 else 0.0


def draw_boxes(axes: "Axes", samples: Sequence[Any], positions: Any = None, width: float = 0.6) -> None:
    axes.boxplot(
        [sample.dropna().to_numpy() for sample in samples],
        positions=range(len(samples)) if positions is None else positions,
        widths=width,
        manage_ticks=False,
        patch_artist=True,
        boxprops={"facecolor": "#CFE4F2", "edgecolor": colour(0)},
        whiskerprops={"color": colour(0)},
        capprops={"color": colour(0)},
        medianprops={"color": "black"},
        flierprops={"marker": ".", "markersize": 3, "markeredgecolor": colour(0)},
    )
