"""What a reviewer would mark in a figure, where that can be measured."""

from itertools import combinations

from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.text import Text


def _tick_labels(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return [label for place, label in ticks if low - 1e-9 * abs(low) <= place <= high + 1e-9 * abs(high)]


def _texts(figure):
    found = list(figure.texts)
    for axes in figure.axes:
        found += [child for child in axes.get_children() if isinstance(child, Text)]
        for axis in (axes.xaxis, axes.yaxis):
            found += [axis.label, axis.get_offset_text(), *_tick_labels(axis)]
        found += axes.get_legend().get_texts() if axes.get_legend() else []
    return [text for text in found if text.get_visible() and text.get_text().strip()]


def faults_of(figure):
    """Labels that overprint each other or leave the figure, and legends that lie on a panel."""
    figure.draw_without_rendering()
    renderer = RendererAgg(1, 1, figure.dpi)
    boxes = [(text.get_text(), Text.get_window_extent(text, renderer).padded(-1)) for text in _texts(figure)]
    whole = figure.bbox
    faults = [
        f"{name!r} leaves the figure"
        for name, box in boxes
        if not (whole.contains(box.x0, box.y0) and whole.contains(box.x1, box.y1))
    ]
    faults += [f"{one!r} overprints {other!r}" for (one, a), (other, b) in combinations(boxes, 2) if a.overlaps(b)]
    for key in filter(None, (axes.get_legend() for axes in figure.axes)):
        box = key.get_window_extent(renderer).padded(-1)
        if any(box.overlaps(axes.bbox) for axes in figure.axes):
            faults.append(f"the legend of {key.axes.get_title('left')!r} lies on a panel")
    return faults
