"""The Python in the README and the docs runs, and their links lead somewhere."""

import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from popdyn import Fit

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def code_of(name):
    return "\n".join(re.findall(r"```python\n(.*?)```", PAGES[name].read_text(), flags=re.DOTALL))


@pytest.mark.parametrize("name", [name for name in PAGES if code_of(name)])
def test_the_code_runs_and_its_fits_converge(name, tmp_path, monkeypatch):
    for folder in (ROOT / "examples").glob("*_data"):
        shutil.copytree(folder, tmp_path / "examples" / folder.name)
    monkeypatch.chdir(tmp_path)
    variables = {}
    exec(compile(code_of(name), name, "exec"), variables)
    plt.close("all")
    results = [value for value in variables.values() if type(value).__module__.startswith("popdyn")]
    assert results
    assert all(fit.converged for fit in results if isinstance(fit, Fit))


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", PAGES[name].read_text())
    assert [target for target in targets if not (PAGES[name].parent / target).exists()] == []


@pytest.mark.parametrize("name", PAGES)
def test_the_paths_that_a_page_names_exist(name):
    paths = re.findall(r"(?<![\w/.-])(?:popdyn|pyx|tests|examples|benchmarks)/[-\w/.*]*[\w*]", PAGES[name].read_text())
    assert [path for path in paths if not any(ROOT.glob(path))] == []


def test_the_tutorial_is_short():
    this_year, next_year = (
        "".join(re.findall(r"```python\n(.*?)```", part, flags=re.DOTALL)).count("\n")
        for part in PAGES["tutorial.md"].read_text().split("## Next year")
    )
    assert 0 < this_year < 30 and 0 < next_year < 15
