"""A MkDocs hook that turns `$...$` and `$$...$$` into MathML, so that the site needs no script to show equations."""

import html
import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.equations")

# As the extension `arithmatex` marks them. It has already told equations from code and from plain dollar signs.
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', flags=re.DOTALL)
FUNCTION = re.compile(r"<mi>(ln|log|exp|det|max|min|tanh)</mi>(?=<m[ins])")  # browsers would set "ln x" as "lnx"
CODE = re.compile(r"<(code|pre)\b.*?</\1>", flags=re.DOTALL)


def mathml(latex: str, *, is_block: bool, where: str) -> str:
    try:
        markup = convert(latex.replace("{aligned}", "{align*}"), display="block" if is_block else "inline")
    except Exception as error:  # the converter's errors have no base class of their own
        log.warning("%s: cannot read the equation %r: %r", where, latex, error)
        return html.escape(latex)
    if unknown := re.findall(r"\\[A-Za-z]+|>&<", markup):
        log.warning("%s: the equation %r has what cannot be rendered: %s", where, latex, ", ".join(unknown))
    markup = FUNCTION.sub(r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', markup)
    return f'<div class="equation">{markup}</div>' if is_block else markup


def on_page_content(content, page, **_):
    where = page.file.src_uri
    content = MARKED.sub(lambda m: mathml(html.unescape(m[2]), is_block=m[1] == "div", where=where), content)
    if "$" in CODE.sub("", content):
        log.warning("%s: a $ was not read as an equation. A $$ block needs a blank line before and after it.", where)
    return content
