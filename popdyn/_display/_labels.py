"""Keeps the names that users typed legible in a figure, whenever and wherever it is drawn."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# For the scripts that matplotlib's own font lacks: those of Linux, then macOS, then Windows.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Droid Sans Fallback", "Noto Sans Thai", "Noto Sans Devanagari"),
    *("Hiragino Sans", "Arial Unicode MS"),
    *("Yu Gothic", "Microsoft YaHei", "Malgun Gothic", "Leelawadee UI", "Nirmala UI"),
)
_LETTER_WIDTH = 0.53 / 72  # inches for each point of font size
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


def fit_title(axes: "Axes", room: float) -> None:
    """Shrinks a title that is wider than `room` inches, and if that is not enough, drops its middle."""
    title = axes.get_title("left")
    longest = max(map(len, title.splitlines()), default=0)
    if longest * _LETTER_WIDTH * 11 <= room:
        return
    half = int(room / (_LETTER_WIDTH * _SMALLEST_TITLE)) // 2
    lines = [line if len(line) <= 2 * half else f"{line[:half]}…{line[-half:]}" for line in title.splitlines()]
    axes.set_title("\n".join(lines), loc="left", fontsize=max(room / (_LETTER_WIDTH * longest), _SMALLEST_TITLE))


@cache
def _installed_fallbacks() -> list[str]:
    from matplotlib.font_manager import fontManager

    installed = set(fontManager.get_font_names())
    return [name for name in _FALLBACK_FONTS if name in installed]
