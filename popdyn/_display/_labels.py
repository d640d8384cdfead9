"""Keeps the names that users typed legible in a figure, whenever and wherever it is drawn."""

import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

# For the scripts that matplotlib's own font lacks: those of Linux, then macOS, then Windows.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Droid Sans Fallback", "Noto Sans Thai", "Noto Sans Devanagari"),
    *("Hiragino Sans", "Arial Unicode MS"),
    *("Yu Gothic", "Microsoft YaHei", "Malgun Gothic", "Leelawadee UI", "Nirmala UI"),
)
ABOVE = "legend-above"  # the gid of a legend that stands between its panel and the title
_SMALLEST_TITLE = 7


def keep_as_text(figure: "Figure") -> None:
    """No label is read as mathematics, and each gets a font that has its letters, if one is installed.

    A style reaches only the labels made under it, and matplotlib makes tick labels as late as it can. So this makes
    them now, and sets each label itself.
    """
    from matplotlib.text import Text
    from matplotlib.ticker import LogFormatter, LogitFormatter, ScalarFormatter

    powers: set[Text] = set()
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            formatter = axis.get_major_formatter()
            if isinstance(formatter, LogFormatter | LogitFormatter) or (
                isinstance(formatter, ScalarFormatter) and formatter.get_useMathText()
            ):
                powers.update(axis.findobj(Text))  # matplotlib writes these as mathematics itself
                powers.discard(axis.label)
            elif not isinstance(formatter, ScalarFormatter):
                axis.get_majorticklabels()
    for text in figure.findobj(Text):
        text.set_parse_math(text in powers)
        text.set_usetex(False)
        if not text.get_text().isascii():
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *_installed_fallbacks()])))


def text_width(text: str, size: float) -> float:
    """In inches, roughly, at a font size in points."""

    def ems(letter: str) -> float:
        if letter in "mwMW%" or unicodedata.east_asian_width(letter) in "WF":
            return 1.0
        return 0.36 if letter in " .,:;()-'fijlrtI" else 0.7 if letter.isupper() else 0.63

    return sum(map(ems, text)) * size / 72


def arrange_labels(figure: "Figure", panels: Sequence["Axes"], rooms: Sequence[float]) -> None:
    """Fits each title into its `room`, in inches. A panel gives up the strip that a legend `ABOVE` it needs."""
    from matplotlib.backends.backend_agg import RendererAgg

    titles = [axes.set_title(axes.get_title("left"), loc="left") for axes in panels]
    keep_as_text(figure)
    renderer = RendererAgg(1, 1, figure.dpi)  # type: ignore[no-untyped-call]
    for axes, title, room in zip(panels, titles, rooms, strict=True):
        _fit_title(title, room)
        if (key := axes.get_legend()) and key.get_gid() == ABOVE:
            strip = (key.get_window_extent(renderer).height + 0.06 * figure.dpi) / figure.bbox.height
            x, y, width, height = axes.get_position().bounds
            strip = min(strip, 0.7 * height)
            axes.set_position((x, y, width, height - strip))
            title.set_y(1.01 * height / (height - strip))


def _fit_title(title: "Text", room: float) -> None:
    """Shrinks one that is too wide, and if that is not enough, drops its middle."""
    lines = title.get_text().splitlines()
    widest = max((text_width(line, 1) for line in lines), default=0)
    if widest * float(title.get_fontsize()) > room:
        title.set_fontsize(max(room / widest, _SMALLEST_TITLE))
        for position, line in enumerate(lines):
            if (share := room / text_width(line or " ", _SMALLEST_TITLE)) < 1:
                half = int(0.95 * share * len(line)) // 2
                lines[position] = f"{line[:half]}…{line[-half:]}"
        title.set_text("\n".join(lines))


@cache
def _installed_fallbacks() -> list[str]:
    from matplotlib.font_manager import fontManager

    installed = set(fontManager.get_font_names())
    return [name for name in _FALLBACK_FONTS if name in installed]
