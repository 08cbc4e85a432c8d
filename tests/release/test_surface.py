"""A program written against the release finds every name that it used. More may be added."""

import json
import re
from pathlib import Path

import pytest

from fleetlogs import LogOptions
from tests.adapters.test_fetch import server  # noqa: F401
from tests.release import surface
from tiger import Config, DataClass
from tiger.replay import check

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())


def broken_keys(today, released):
    """Nothing can be said of the keys inside a list that is empty today, or under a null."""

    def is_unfilled(path):
        steps = [found.start() for found in re.finditer(r"\.|\[\]", path)]
        parent = max((path[:end] for end in steps if path[:end] in today), key=len)
        return today[parent] == "null" or path[len(parent) :].startswith(("[]", ".*"))

    return [
        path
        for path, kind in released.items()
        if (len({kind, today[path]} - {"null"}) > 1 if path in today else not is_unfilled(path))
    ]


def accepts_old_calls(today, released):
    """Both are as `surface.parameters` spells them."""

    def positional(spelled):
        names = [name.rstrip("=") for name in spelled]
        return names[: next((i for i, name in enumerate(names) if name[0] == "*"), len(names))]

    def kinds(spelled):
        named = {name.rstrip("=") for name in spelled if name[0] != "*"}
        required = {name for name in spelled if name[0] != "*" and name[-1] != "="}
        return named, required, {name.count("*") for name in spelled if re.match(r"\*+\w", name)}

    (named, required, starred), (was_named, was_required, was_starred) = map(
        kinds, (today, released)
    )
    return (
        positional(today)[: len(positional(released))] == positional(released)
        and (1 not in was_starred or positional(today) == positional(released))
        and named >= was_named
        and required <= was_required
        and starred >= was_starred
    )


@pytest.mark.parametrize(
    ("today", "accepted"),
    [
        ("a b= * c=", True),
        ("a= b= c= d=", True),
        ("b= a * c=", False),
        ("a * b= c=", False),
        ("a b * c=", False),
        ("a b= * c= d", False),
        ("a b=", False),
    ],
)
def test_signatures_are_compared_as_callers_would(today, accepted):
    assert accepts_old_calls(today.split(), ["a", "b=", "*", "c="]) == accepted


def test_lost_and_retyped_keys_are_noticed():
    released = surface.key_paths({"a": 1, "b": [{"c": 1, "d": 1}], "e": [{"f": 1}], "g": 1})
    today = surface.key_paths({"a": "1", "b": [{"c": 2.5}], "e": [], "h": 1})
    assert broken_keys(today, released) == [".a", ".b[].d", ".g"]


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_command_takes_its_flags(cli, command):
    flags = re.sub(r"(--[\w-]+=)|(-\w)=", r"\1\g<2>1", RELEASED["flags"][command]).split()
    result = cli(command, *flags, "--help")
    assert (result.code, result.err) == (0, "")
    assert cli(command, "--no-such-flag", "--help").code == 2


@pytest.mark.parametrize("line", RELEASED["json_keys"])
def test_json_has_its_keys(files, line):
    today = surface.key_paths(surface.run_command(line))
    assert broken_keys(today, RELEASED["json_keys"][line]) == []
    if "--metrics-file" in line:
        metrics = re.findall(r"# TYPE (\w+)", Path("metrics.prom").read_text())
        assert set(metrics) >= set(RELEASED["metrics"])


def test_fetch_has_its_keys(cli, server, tmp_path):  # noqa: F811
    url = f"http://127.0.0.1:{server.server_port}"
    answer = cli("fetch", "2015", "2015", "--base-url", url, "-o", tmp_path, "--json").json
    released = {"files": [{"path": "", "bytes": 0, "downloaded": True}], "credit": ""}
    assert answer["files"]
    assert broken_keys(surface.key_paths(answer), surface.key_paths(released)) == []


def test_python_results_have_their_fields(files):
    for call, result in surface.python_results().items():
        assert broken_keys(surface.key_paths(result), RELEASED["results"][call]) == [], call


def test_settings_take_the_values_they_had():
    today = Config(**RELEASED["settings"]).model_dump(mode="json")
    released = RELEASED["settings"] | {"logs": today["logs"] | RELEASED["settings"]["logs"]}
    assert {name: today[name] for name in released} == released
    assert set(DataClass.model_fields) >= set(RELEASED["class_settings"])
    assert set(LogOptions.model_fields) >= set(RELEASED["log_settings"])


def test_views_start_with_their_columns(stored):
    assert check(db := stored("run-with-none")).ok  # Opening it migrates it.
    for view, columns in RELEASED["views"].items():
        assert surface.read_view(db, view)["columns"][: len(columns)] == columns


def test_python_names_take_the_calls_they_took():
    broken = {}
    for name, released in RELEASED["signatures"].items():
        found = surface.resolve(name)
        if released is not None:
            today = surface.parameters(found)
            if not accepts_old_calls(today, released.split()):
                broken[name] = f"was ({released}), is ({' '.join(today)})"
    assert broken == {}


def test_classes_have_their_attributes():
    for name, released in RELEASED["attributes"].items():
        assert set(released.split()) - set(surface.attributes(surface.resolve(name))) == set(), name
