"""The manual says what the code does, and its guide stays short."""

import json
import re

import pytest

from fleetlogs import LogOptions
from tests.docs.reference import BLOCK, DOCS, TABLES, command_line, renewed

PAGES = {
    path.relative_to(DOCS.parent).as_posix(): path.read_text(encoding="utf-8")
    for path in (DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md")))
}
GUIDE_WORDS = 12_000
"""An hour's reading, at 200 words a minute."""


def quoted_in(page):
    return set(re.findall(r"`(\w+)`", PAGES[page]))


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if BLOCK.search(text)])
def test_generated_tables_are_current(page):
    assert PAGES[page] == renewed(PAGES[page]), "run python -m tests.docs.reference"


def test_each_generated_table_stands_once():
    assert sorted(BLOCK.findall("".join(PAGES.values()))) == sorted(TABLES)


def test_every_setting_for_logs_is_described():
    assert LogOptions.model_fields.keys() - quoted_in("docs/reference/settings.md") == set()


def test_every_key_of_the_summary_is_described(cli):
    summary = json.loads(cli("replay", "synthetic:demo", "--until", "2020-01-02", "--json").out)
    assert summary.keys() - quoted_in("docs/reference/replay.md") == set()


def test_the_commands_shown_have_the_options_shown():
    shown = re.findall(r"(?:^|`|\$ )tiger ([a-z]+)([^`#|\n]*)", "".join(PAGES.values()), re.M)
    assert {name for name, _ in shown} == command_line().keys()
    for name, arguments in shown:
        options = command_line()[name].params
        known = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
        assert set(re.findall(r"--[a-z-]+", arguments)) <= known | {"--help"}, name + arguments


def test_the_guide_is_read_in_an_hour():
    guide = [text for page, text in PAGES.items() if re.fullmatch(r"docs/[^/]+", page)]
    assert sum(len(text.split()) for text in guide) <= GUIDE_WORDS
