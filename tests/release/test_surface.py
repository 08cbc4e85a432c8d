"""A program written against a release finds every name that it used. More may be added."""

import json
import re
from pathlib import Path

import pytest

from fleetlogs import LogOptions
from tests.adapters.test_fetch import server  # noqa: F401
from tests.release import surface
from tests.release.releases import RELEASES
from tiger import Config, DataClass
from tiger.replay import check

SURFACES = {
    release: json.loads((Path(__file__).parent / release / "surface.json").read_text())
    for release in RELEASES
}
READS_STORED = re.compile(r"--db (run|cluster|imported)\.db")
# A command that reads nothing that a release stored is run once, and held to every release's keys.
COMMANDS = [
    (release, line)
    for release in RELEASES
    for line in SURFACES[release]["json_keys"]
    if release == RELEASES[-1] or READS_STORED.search(line)
]


@pytest.fixture
def released(release):
    return SURFACES[release]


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


@pytest.mark.parametrize("command", SURFACES[RELEASES[-1]]["flags"])
def test_command_takes_its_flags(cli, command):
    spelled = " ".join(released["flags"].get(command, "") for released in SURFACES.values())
    flags = re.sub(r"(--[\w-]+=)|(-\w)=", r"\1\g<2>1", spelled).split()
    result = cli(command, *flags, "--help")
    assert (result.code, result.err) == (0, "")
    assert cli(command, "--no-such-flag", "--help").code == 2


@pytest.mark.parametrize(("release", "line"), COMMANDS)
def test_json_has_its_keys(files, release, line):
    today = surface.key_paths(surface.run_command(line))
    for earlier in [release] if READS_STORED.search(line) else RELEASES:
        assert broken_keys(today, SURFACES[earlier]["json_keys"].get(line, {})) == []
        if "--metrics-file" in line:
            metrics = re.findall(r"# TYPE (\w+)", Path("metrics.prom").read_text())
            assert set(metrics) >= set(SURFACES[earlier]["metrics"])


def test_fetch_has_its_keys(cli, server, tmp_path):  # noqa: F811
    url = f"http://127.0.0.1:{server.server_port}"
    answer = cli("fetch", "2015", "2015", "--base-url", url, "-o", tmp_path, "--json").json
    released = {"files": [{"path": "", "bytes": 0, "downloaded": True}], "credit": ""}
    assert answer["files"]
    assert broken_keys(surface.key_paths(answer), surface.key_paths(released)) == []


def test_python_results_have_their_fields(files, released):
    for call, result in surface.python_results().items():
        assert broken_keys(surface.key_paths(result), released["results"][call]) == [], call


def test_settings_take_the_values_they_had(released):
    today = Config(**released["settings"]).model_dump(mode="json")
    settings = released["settings"] | {"logs": today["logs"] | released["settings"]["logs"]}
    assert {name: today[name] for name in settings} == settings
    assert set(DataClass.model_fields) >= set(released["class_settings"])
    assert set(LogOptions.model_fields) >= set(released["log_settings"])


def test_views_start_with_their_columns(stored, released):
    assert check(db := stored("run-with-none")).ok  # Opening it migrates it.
    for view, columns in released["views"].items():
        assert surface.read_view(db, view)["columns"][: len(columns)] == columns


def test_python_names_take_the_calls_they_took(released):
    broken = {}
    for name, signature in released["signatures"].items():
        found = surface.resolve(name)
        if signature is not None:
            today = surface.parameters(found)
            if not accepts_old_calls(today, signature.split()):
                broken[name] = f"was ({signature}), is ({' '.join(today)})"
    assert broken == {}


def test_classes_have_their_attributes(released):
    for name, names in released["attributes"].items():
        assert set(names.split()) - set(surface.attributes(surface.resolve(name))) == set(), name
