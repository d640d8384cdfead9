"""Figures as images inside a page."""

import base64
import io
import math
import struct
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from popdyn._display._figures import Plot, detached
from popdyn._display._html import element, escaped
from popdyn._display._labels import keep_as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 120  # about 200 on paper, where figures are reduced
_PIXELS_PER_INCH = 84  # on a screen
_LARGEST_EXACT = 80_000  # bytes
_TALLEST = 12.0  # inches of figure in one image; any that tall fits a page


def figures_html(draw: Callable[[], Iterable["Figure | Plot"]], caption: str = "") -> str:
    """`caption` is for those that do not bring their own."""
    with _off_screen():
        return "\n".join(_figure_html(*own) if isinstance(own, Plot) else _figure_html(own, caption) for own in draw())


@contextmanager
def _off_screen() -> Iterator[None]:
    """In matplotlib's own style, whatever the user's. Any figure that is made through pyplot is closed."""
    import matplotlib.style

    def open_figures() -> set[int]:
        plt = sys.modules.get("matplotlib.pyplot")
        return set(plt.get_fignums()) if plt else set()

    before = open_figures()
    with matplotlib.style.context("default"), matplotlib.rc_context({"interactive": False}), detached():
        try:
            yield
        finally:
            for number in open_figures() - before:
                sys.modules["matplotlib.pyplot"].close(number)


def _figure_html(figure: "Figure", caption: str) -> str:
    keep_as_text(figure)
    raw = io.BytesIO()
    figure.savefig(raw, format="rgba", dpi=_DOTS_PER_INCH, facecolor="white")
    height = int(figure.get_figheight() * _DOTS_PER_INCH + 1e-8)  # as matplotlib rounds
    pixels = np.frombuffer(raw.getbuffer(), np.uint8).reshape(height, -1, 4)
    titles = [axes.get_title("left") or axes.get_title() for axes in figure.axes]
    described = escaped("; ".join(filter(None, titles)) or caption)
    has_colour_scale, parts = any(axes.get_label() == "<colorbar>" for axes in figure.axes), []
    for top, bottom in pairwise(_cuts(figure, pixels)):
        size = [round(dots * _PIXELS_PER_INCH / _DOTS_PER_INCH) for dots in (pixels.shape[1], bottom - top)]
        part = pixels[top:bottom]
        png = _png(part, math.inf if has_colour_scale else _LARGEST_EXACT) or _png_of_few_colours(part)
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        image = f'<img alt="{"Continued" if top else described}" width="{size[0]}" height="{size[1]}" src="{source}">'
        above = element("figcaption", caption) if caption and not top else ""
        parts.append(f'<figure>{above}<div class="scroll">{image}</div></figure>')
    return "\n".join(parts)


def _png(pixels: NDArray[np.uint8], largest: float) -> bytes | None:
    """Without the filters that matplotlib's writer tries on each row, which make a plot slower and no smaller.

    It gives None as soon as it has more than the `largest` number of bytes.
    """
    height, width, _ = pixels.shape
    packer, packed = zlib.compressobj(4), b""
    for strip in np.array_split(pixels, 16):
        rows = np.zeros((len(strip), 1 + 3 * width), np.uint8)  # each starts with its filter, 0
        for channel in range(3):  # NumPy copies long rows several times as fast as it copies threes
            rows[:, 1 + channel :: 3] = strip[:, :, channel]
        if len(packed := packed + packer.compress(rows.tobytes())) > largest:
            return None
    if len(packed := packed + packer.flush()) > largest:
        return None
    header = struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)  # RGB of 8 bits
    chunks = [b"IHDR" + header, b"IDAT" + packed, b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )


def _png_of_few_colours(pixels: NDArray[np.uint8]) -> bytes:
    """A third of the size. A plot has few flat colours, so 256 leave only the smoothing of its edges a little off."""
    from PIL import Image  # which matplotlib needs too

    image, file = Image.fromarray(pixels).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE), io.BytesIO()
    palette = np.array(image.getpalette(), np.uint8).reshape(-1, 3)
    palette[np.asarray(image)[0, 0]] = pixels[0, 0, :3]  # the background, which was averaged with its neighbours
    image.putpalette(palette.tobytes())
    image.save(file, format="png", compress_level=5)
    return file.getvalue()


def _cuts(figure: "Figure", pixels: NDArray[np.uint8]) -> list[int]:
    """The rows of pixels at which to divide a figure that is too tall for a page: between its rows of panels."""
    height, tallest = len(pixels), _TALLEST * _DOTS_PER_INCH
    if height <= tallest:
        return [0, height]
    gaps = []
    cells = [axes.get_subplotspec() for axes in figure.axes]  # a panel may have given the top of its cell to a legend
    for top in sorted({round((1 - cell.get_position(figure).y1) * height) for cell in cells if cell})[1:]:
        # The widest blank strip just above the panels is the one over their titles.
        start = max(top - int(0.6 * _DOTS_PER_INCH), 0)
        blank = np.flatnonzero((pixels[start:top] == pixels[0, 0]).all(axis=(1, 2)))
        if blank.size:
            strip = max(np.split(blank, np.flatnonzero(np.diff(blank) > 1) + 1), key=len)
            gaps.append(start + int(strip[strip.size // 2]))
    cuts = [0]
    for gap, following in pairwise([*gaps, height]):
        if following - cuts[-1] > tallest:
            cuts.append(gap)
    return [*cuts, height]
