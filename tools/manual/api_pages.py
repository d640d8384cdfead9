"""A MkDocs hook that makes the API reference, and warns of any released name that it lacks or does not describe.

The source is read and not imported, so the site builds without compiled kernels.
"""

import logging
import re
from pathlib import Path

import griffe
from markdown import Extension
from mkdocs.structure.files import File

log = logging.getLogger("mkdocs.hooks.api_pages")

ROOT = Path(__file__).parents[2]
RELEASED = (ROOT / "tests" / "public_interface.txt").read_text(encoding="utf-8").splitlines()
MODELS = ("AdaptVPA", "CatchAtAge", "LengthVPA", "StateSpace")
OF_EVERY_PART = ("replace", "differences")  # described once, and not under each of a hundred classes
PARTS_NOTE = (
    "Each part keeps its arguments as attributes of the same names, "
    "and has [`replace` and `differences`](../changing.md)."
)
RESULTS_NOTE = "Functions and methods return these objects. You do not import or construct them yourself."

shown_names: dict[str, str] = {}  # the path by which a result class is found, and the name under which it is released
listed_attributes: set[str] = set()  # those that a class describes in its own docstring, by their names and their paths


def is_described_elsewhere(owner: str, member: str) -> bool:
    """Whether it is an argument of the constructor, a listed attribute, or one of the methods that all parts have."""
    if f"{owner}.{member}" in listed_attributes:
        return True
    if member in OF_EVERY_PART:
        return owner.removeprefix("popdyn.") not in MODELS
    argument = re.compile(rf"{re.escape(owner)}\((\d+: )?{member}[=)]")
    return any(argument.match(line) for line in RELEASED if line.startswith(f"{owner}("))


def attributes_listed_by(kind) -> list[str]:
    section = (kind.docstring.value if kind.docstring else "").partition("Attributes:")[2]
    return [name for names in re.findall(r"^    (\w[\w, ]*):", section, re.MULTILINE) for name in names.split(", ")]


def entry(name: str, thing, *, is_returned: bool = False) -> str:
    """The instruction to mkdocstrings for one class or function."""
    options: dict[str, object] = {"heading": name, "toc_label": name.rpartition(".")[2]}
    shown = {name: thing}
    if thing.is_class:
        listed_attributes.update(
            f"{owner}.{own}" for owner in (name, thing.path) for own in attributes_listed_by(thing)
        )
        public = (member for member in thing.all_members if not member.startswith("_"))
        released = (member for member in public if f"{name}.{member}" in RELEASED)
        members = sorted(member for member in released if not is_described_elsewhere(name, member))
        shown |= {f"{name}.{member}": thing.all_members[member] for member in members}
        options["members"] = members or False  # an empty list would show them all, private ones too
        options["inherited_members"] = members or False
        options["merge_init_into_class"] = not is_returned
    for undescribed in (path for path, own in shown.items() if not own.docstring):
        log.warning("%s has no docstring, so the API reference does not describe it.", undescribed)
    lines = "".join(f"      {option}: {value!r}\n" for option, value in options.items())
    return f"::: {thing.path if is_returned and '.' not in name else name}\n    options:\n{lines}"


def classes_in(module):
    for member in module.members.values():
        if not member.is_alias:
            yield from classes_in(member) if member.is_module else [member] * member.is_class


def is_released_result(found) -> bool:
    """A private class may have the same name as a released one, but it lacks that one's members."""
    members = (name.partition(".")[2] for name in RELEASED if name.startswith(f"{found.name}.") and "(" not in name)
    return found.name in RELEASED and all(member in found.all_members for member in members)


def module_page(name: str, module) -> str:
    members = {f"{name}.{member}": module[str(member)] for member in module.exports}
    if not module.docstring:
        log.warning("%s has no docstring, so the API reference does not describe it.", name)
    has_parts = any(f"{path}.differences" in RELEASED for path in members)
    opening = [f"# {name}", module.docstring.value if module.docstring else "", PARTS_NOTE * has_parts]
    return "\n\n".join(opening + [entry(path, thing) for path, thing in members.items()])


def pages(package) -> dict[str, str]:
    """The text of each page, by its title."""
    public = {str(name): package[str(name)] for name in package.exports}
    groups: dict[str, list[str]] = {"Models": [], "Fit": [], "Stocks, fleets and parameters": [], "Data sources": []}
    for name, thing in public.items():
        if name in MODELS:
            group = "Models"
        elif name in ("Fit", "FitWarning", "InputError", "InputWarning", "as_intended", "load"):
            group = "Fit"
        elif thing.is_module:
            continue
        elif thing.canonical_path.startswith("popdyn.observations."):
            group = "Data sources"
        else:
            group = "Stocks, fleets and parameters"
        groups[group].append(entry(f"popdyn.{name}", thing, is_returned=name == "Fit"))
    texts = {
        title: "\n\n".join([f"# {title}", PARTS_NOTE * (title != "Fit"), *entries]) for title, entries in groups.items()
    }
    returned = [found for found in classes_in(package) if is_released_result(found)]
    shown_names.update({found.path: found.name for found in returned})
    entries = [entry(found.name, found, is_returned=True) for found in sorted(returned, key=lambda found: found.name)]
    texts["Results"] = "\n\n".join(["# Results", RESULTS_NOTE, *entries])
    modules = {f"popdyn.{name}": thing for name, thing in public.items() if thing.is_module}
    return texts | {name: module_page(name, module) for name, module in modules.items()}


class NoInlineHtml(Extension):
    """Docstrings write patterns such as "<fleet>.catch", which a browser would take for a tag and hide."""

    def extendMarkdown(self, md) -> None:
        md.inlinePatterns.deregister("html")


def on_config(config):
    config.markdown_extensions.append(NoInlineHtml())


def on_files(files, config):
    section = []
    for title, text in pages(griffe.load("popdyn", search_paths=[ROOT], allow_inspection=False)).items():
        address = f"api/{re.sub(r'[^a-z0-9]+', '-', title.lower())}.md"
        files.append(File.generated(config, address, content=text))
        section.append({title: address})
    config.nav.append({"API": section})
    return files


def on_post_build(config):
    site = "".join(page.read_text(encoding="utf-8") for page in Path(config.site_dir, "api").glob("*.html"))
    found = set(re.findall(r'<h\d id="([\w.]+)"', site)) | set(re.findall(r"<h1[^>]*>([\w.]+)", site)) | {"popdyn"}
    for path, name in shown_names.items():
        found |= {name + heading.removeprefix(path) for heading in found if f"{heading}.".startswith(f"{path}.")}
    for name in RELEASED:
        owner, _, member = name.rpartition(".")
        is_python_name = re.fullmatch(r"[\w.]+", name)  # and not an argument, or an option of the command line
        if is_python_name and name not in found and not is_described_elsewhere(owner, member):
            log.warning("The API reference lacks %s.", name)
    for name in found:
        if name.rpartition(".")[2].startswith("_"):
            log.warning("The API reference shows %s, which is private.", name)
    # A name in a type or a default is a link if the reference describes it, and otherwise only has its path as a title.
    for path in sorted(set(re.findall(r'<span title="(popdyn\.[\w.]+)"', site)) - listed_attributes):
        log.warning("The API reference shows %s, but does not describe it; see tools/manual/plain_types.py.", path)
