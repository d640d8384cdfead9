"""popdyn compare: saved fits side by side."""

from argparse import Namespace
from pathlib import Path

from popdyn import analysis, report
from popdyn._command._console import NOT_CONVERGED, SUCCESS, Console
from popdyn._command._inputs import saved_fit
from popdyn._command._outputs import OutputFolder
from popdyn._layout._checks import InputError

_MOST_DIFFERENCES = 20


def run(options: Namespace, console: Console) -> int:
    paths, loaded = zip(*map(saved_fit, [options.first, *options.others]), strict=True)
    fits = dict(zip(_names(paths), loaded, strict=True))
    comparison = analysis.compare(fits)
    for warning in comparison.warnings:
        console.warn(warning)
    console.say(comparison.table.to_string(na_rep="", float_format="{:.6g}".format))
    (first_name, first), *others = fits.items()
    for name, other in others:
        differences = first.model.differences(other.model)
        if differences.empty:
            console.say(f"{first_name} and {name} have the same model and data.")
            continue
        shown = differences.head(_MOST_DIFFERENCES).to_string(max_colwidth=60)
        rest = f"\nand {len(differences) - _MOST_DIFFERENCES:,} more" * (len(differences) > _MOST_DIFFERENCES)
        console.say(f"What differs between {first_name} and {name}:\n{shown}{rest}")
    if options.out:
        with OutputFolder(options.out, paths).writing() as scratch:
            report.export(comparison.table, scratch / "comparison.csv")
            title = f"{others[-1][0]}, compared with {first_name}"
            loaded[-1].report(scratch / "comparison.html", results=[comparison], title=title, previous=first)
        console.say(f"comparison.html and comparison.csv are in {options.out}.")
    return SUCCESS if all(fit.converged for fit in loaded) else NOT_CONVERGED


def _names(paths: tuple[Path, ...]) -> list[str]:
    """The shortest that tell them apart. `popdyn fit` calls every file fit.popdyn, so it is often the folder's."""
    full = [path.resolve() for path in paths]
    for names in ([path.stem for path in paths], [path.parent.name for path in full], list(map(str, paths))):
        if len(set(names)) == len(set(full)) == len(paths):
            return names
    raise InputError(f"{next(path for path in full if full.count(path) > 1)} is given twice")
