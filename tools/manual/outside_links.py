"""A MkDocs hook that gives a page to each file outside docs/ that the manual links to, such as an example.

The links are written as they work in a checkout, and are pointed at those pages when the site is built.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parents[2]
FOLDER = "repository/"
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])")
FENCE = "`````"


def target_of(link: str, source: str) -> str:
    """Paths here are from the top of the repository."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def address_of(path: str) -> str:
    """Its place in the site."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return FOLDER + path + ("" if path.endswith(".md") else ".md")


def relinked(text: str, source: str) -> str:
    def moved(link: re.Match[str]) -> str:
        target = target_of(link[0], source)
        if not (ROOT / target).is_file():
            return link[0]  # MkDocs reports it
        return posixpath.relpath(address_of(target), posixpath.dirname(address_of(source)) or ".")

    return LINK.sub(moved, text)


def page_for(path: str) -> str:
    text = (ROOT / path).read_text(encoding="utf-8")
    if path.endswith(".md"):
        return relinked(text, path)
    return f"# `{path}`\n\n{FENCE}{Path(path).suffix.lstrip('.')}\n{text}\n{FENCE}\n"


def on_files(files, config):
    waiting = [f"docs/{file.src_uri}" for file in files.documentation_pages() if not file.generated_by]
    while waiting:
        source = waiting.pop()
        for link in LINK.findall((ROOT / source).read_text(encoding="utf-8")):
            target = target_of(link, source)
            if (ROOT / target).is_file() and files.get_file_from_path(address_of(target)) is None:
                page = page_for(target)
                files.append(
                    File.generated(config, address_of(target), content=page, inclusion=InclusionLevel.NOT_IN_NAV)
                )
                waiting += [target] * target.endswith(".md")
    return files


def on_page_markdown(markdown, page, **_):
    return markdown if page.file.generated_by else relinked(markdown, f"docs/{page.file.src_uri}")
