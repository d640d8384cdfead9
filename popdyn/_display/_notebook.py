"""The output of a notebook's cell."""

import re

import pandas as pd

from popdyn._display._html import STYLES, element
from popdyn._display._html_table import table_html


def tables_html(tables: dict[str, pd.DataFrame], most_rows: int = 20) -> str:
    return "".join(table_html(table, name, most_rows=most_rows, most_columns=20) for name, table in tables.items())


def output(title: str, body: str) -> str:
    """Styles go inline, since a style sheet would reach the whole notebook."""
    html = f"<p>{element('strong', title)}</p>{body}"
    html = re.sub(r' class="(\w+)"', lambda found: f' style="{STYLES[found[1]]}"' if found[1] in STYLES else "", html)
    # MathJax skips these classes; where they are stripped, it still finds no formula across elements.
    html = re.sub(r"[$\\]", r"<span>\g<0></span>", html)
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
