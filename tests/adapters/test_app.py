"""The `tiger` command as a whole: its help, its completion and its exit codes."""

import itertools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tiger.directory import audit
from tiger_adapters.cli.app import _COMMANDS_BY_TASK

ROOT = Path(__file__).parents[2]
TIGER = sys.executable, "-c", "from tiger_adapters.cli.app import main; main()"


@pytest.mark.parametrize("command", ["", *itertools.chain(*_COMMANDS_BY_TASK.values())])
def test_help_shows_no_python_type_and_no_bracketed_default(cli, monkeypatch, command):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 400)
    shown = cli(*command.split(), "--help").out
    assert "--help" in shown
    assert re.findall(r"<[a-z][^<>=]*>|\b(?:bool|list\[)|default: \(", shown) == []


def test_help_gives_described_defaults_and_choices(cli):
    shown = cli("replay", "--help").out
    assert "[default: tiger]" in shown and "dmy|mdy|ymd" in shown


def test_a_newcomer_is_shown_a_few_commands_first(cli):
    first_panel = cli("--help").out.partition("Start here")[2].partition("╰")[0]
    assert " demo " in first_panel and " replay " in first_panel and " sweep " not in first_panel


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("tiger rep", {"replay", "report"}), ("tiger replay --res", {"--resume"})],
)
def test_the_shell_completes_commands_and_options(typed, offered):
    asked = {"COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
    environment = os.environ | asked | {"_TIGER_COMPLETE": "complete_bash"}
    done = subprocess.run(TIGER, env=environment, capture_output=True, text=True)
    assert set(done.stdout.split()) == offered


@pytest.mark.parametrize("fault", [RuntimeError, EOFError, MemoryError, ImportError, BaseException])
def test_a_crash_is_not_taken_for_a_violation(cli, monkeypatch, fault):
    def crash(*_, **__):
        raise fault

    monkeypatch.setattr(audit, "check", crash)
    outcome = cli("check", "--db", "run.db")
    assert outcome.code == 70 and outcome.err.splitlines()[-1].startswith("error: ")


def test_a_read_only_installation_serves_a_user_with_no_home(tmp_path):
    program = """
import os
from tiger.compiling.cache import cache_folders
from tiger.compiling.kernels import use_machine_code
from tiger_adapters.cli.app import main
assert not any(os.access(folder.parent, os.W_OK) for folder in cache_folders())
use_machine_code()
main(["mttdl", "--afr", "2%"])
"""
    for package in ("fleetlogs", "tiger", "adapters/tiger_adapters"):
        copy = tmp_path / Path(package).name
        shutil.copytree(ROOT / package, copy, ignore=shutil.ignore_patterns("__pycache__"))
    # Root gives up its right to write anywhere.
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    command = [*as_user, sys.executable, "-c", program]
    environment = {"HOME": str(tmp_path / "absent"), "PATH": os.environ["PATH"]}
    subprocess.run(["chmod", "-R", "a-w", tmp_path], check=True)
    try:
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
    finally:
        subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)
    assert (done.returncode, done.stderr) == (0, "") and "2.470025e+15" in done.stdout
