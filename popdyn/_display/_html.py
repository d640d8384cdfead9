"""The pieces of HTML that the report and the notebook share. Each takes plain text, and escapes it."""

import html
from collections.abc import Iterable

from popdyn._display._grid import writable

# By class. No colour is opaque but the borders', so that they suit a dark theme too.
_BOX = "margin:.6em 0;padding:.5em .8em;overflow-wrap:anywhere;"
STYLES = {
    "passed": _BOX + "border-left:5px solid #009e73;background:rgba(0,158,115,.1)",
    "failed": _BOX + "border:4px solid #d62728;background:rgba(214,39,40,.14);font-size:1.15em",
    "warning": _BOX + "border-left:5px solid #e69f00;background:rgba(230,159,0,.14)",
    "note": _BOX + "border-left:5px solid #888;background:rgba(128,128,128,.12);white-space:pre-line",
    "aside": "margin:.3em 0;font-size:.9em;opacity:.8",
    "scroll": "overflow-x:auto;margin:.6em 0",
    "text": "text-align:left",
    "name": "text-align:left;white-space:nowrap",
    "continued": "text-align:left",
}


def escaped(text: str) -> str:
    return html.escape(writable(text))


def element(tag: str, text: str, style: str = "") -> str:
    return f'<{tag} class="{style}">{escaped(text)}</{tag}>' if style else f"<{tag}>{escaped(text)}</{tag}>"


def box(style: str, lead: str, text: str) -> str:
    return f'<p class="{style}">{element("strong", lead)} {escaped(text)}</p>'


def notes_html(notes: Iterable[str]) -> str:
    return "".join(box("note", "Note on the data.", note) for note in notes if note)


def warnings_html(warnings: Iterable[str]) -> str:
    return "".join(box("warning", "Warning.", warning) for warning in warnings)
