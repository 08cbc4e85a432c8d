"""The examples in the docstrings of the public names run, and print what they show."""

import doctest
import importlib
import inspect
import re
import shutil
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
MODULES = re.findall(r"^\| `([\w.]+)` \|", PAGE, re.MULTILINE)
PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
    if inspect.isfunction(value := getattr(module, name)) or inspect.isclass(value)
}


def run_examples(name):
    """As a reader would, who has imported the public names of this one's module."""
    module = importlib.import_module(name.rpartition(".")[0])
    names = {own: getattr(module, own) for own in module.__all__}
    for test in doctest.DocTestFinder().find(PUBLIC[name], globs=names):
        report = []
        doctest.DocTestRunner().run(test, out=report.append)
        assert not report, "".join(report)


@pytest.fixture(scope="module")
def run_db(tmp_path_factory):
    """The run that the example of `replay` stores, and that other examples ask about."""
    folder = tmp_path_factory.mktemp("examples")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run_examples("tiger.replay.replay")
    return folder / "run.db"


@pytest.mark.parametrize("name", [name for name, own in PUBLIC.items() if ">>>" in own.__doc__])
def test_example_prints_what_it_shows(name, run_db, tmp_path, monkeypatch):
    shutil.copy(run_db, tmp_path)
    monkeypatch.chdir(tmp_path)
    run_examples(name)


def test_every_public_function_has_an_example():
    functions = {name: own for name, own in PUBLIC.items() if inspect.isfunction(own)}
    assert [name for name, own in functions.items() if ">>>" not in own.__doc__] == []


def test_the_reference_lists_every_public_module():
    root = Path(__file__).parents[2]
    public = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
        for package in (root / "fleetlogs", root / "tiger", root / "adapters" / "tiger_adapters")
        for path in package.rglob("*.py")
        if "\n__all__ = " in path.read_text(encoding="utf-8")
    }
    assert public == set(MODULES)
