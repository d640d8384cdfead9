"""A page that needs nothing outside itself: numbered sections, beside a contents list that stays in view."""

import base64
import hashlib
import re
from collections.abc import Sequence
from typing import NamedTuple

from popdyn._display._html import element, escaped
from popdyn._display._style_sheet import STYLE_SHEET

_DIGEST = base64.b64encode(hashlib.sha256(STYLE_SHEET.encode()).digest()).decode()
_POLICY = f"default-src 'none'; img-src data:; style-src 'sha256-{_DIGEST}'; base-uri 'none'; form-action 'none'"


class Section(NamedTuple):
    """The `heading` is plain text. The `parts` are HTML, and empty ones are left out."""

    heading: str
    parts: Sequence[str]


def subheading(text: str) -> str:
    """It gets a line in the contents."""
    return element("h3", text)


def headed(heading: str, parts: Sequence[str]) -> list[str]:
    """Nothing, if the parts are empty."""
    return [subheading(heading), *parts] if any(parts) else []


def side_by_side(left: Sequence[str], right: Sequence[str]) -> str:
    """A figure and its tables, for a first screen. On a narrow one, the second is below the first."""
    return f'<div class="pair"><div>{"".join(left)}</div><div>{"".join(right)}</div></div>'


def link_to(number: int, text: str) -> str:
    """Sections count from 1."""
    return f'<a href="#section-{number}">{escaped(text)}</a>'


def page_html(title: str, byline: str, sections: Sequence[Section], *, mark: str = "", alert: str = "") -> str:
    """The first section is the first screen, and the title stands for its heading. In print, the contents follow it.

    Every heading ends with the `mark`, and the window's title starts with the `alert`. All four are plain text.
    """
    marked = f" {element('mark', mark)}" if mark else ""
    links, bodies = [], []
    for number, (heading, parts) in enumerate(sections, start=1):
        body, within = _with_anchors("\n".join(filter(None, parts)), number)
        links.append(f"<li>{link_to(number, f'{number}. {heading}')}{within}</li>")
        opening = f"<h2>{number}. {escaped(heading)}{marked}</h2>"
        if number == 1:
            opening = f"<header><h1>{escaped(title)}{marked}</h1>{element('p', byline, 'aside')}</header>"
        bodies.append(f'<section id="section-{number}">{opening}\n{body}\n</section>')
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        element("title", alert + title),
        f"<style>{STYLE_SHEET}</style>\n</head>\n<body>\n<main>",
        bodies[0],
        f"<nav><h2>Contents</h2><ol>{''.join(links)}</ol></nav>",
        *bodies[1:],
        "</main>\n</body>\n</html>\n",
    ]
    return "\n".join(lines)


def _with_anchors(body: str, number: int) -> tuple[str, str]:
    """The body with an id on each subheading, and the list that leads to them. Users' text has no tags to find."""
    links: list[str] = []

    def anchored(found: re.Match[str]) -> str:
        name = f"section-{number}-{len(links) + 1}"
        links.append(f'<li><a href="#{name}">{found[1]}</a></li>')
        return f'<h3 id="{name}">{found[1]}</h3>'

    body = re.sub("<h3>(.*?)</h3>", anchored, body, flags=re.DOTALL)
    return body, f"<ol>{''.join(links)}</ol>" if links else ""
