"""Reads the tutorial's commands and output. `python -m tests.docs.tutorial` renews its figures."""

import contextlib
import io
import re
import shlex
import tempfile
from pathlib import Path

from tiger_adapters.cli.app import main

PAGE = Path(__file__).resolve().parents[2] / "docs" / "tutorial.md"
SESSION = re.compile(r"```console\n\$ tiger (.*?)\n(.*?)```", re.DOTALL)


def printed_by(command):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        try:
            main(shlex.split(command))
        except SystemExit as stop:
            assert not stop.code, f"tiger {command} exited with {stop.code}"
    return printed.getvalue()


def wording(line):
    """Figures are left out, since they follow the random numbers of the installed NumPy."""
    return re.sub(r"(?<![A-Z\d])(?:(?<= )-)?\d[\d,.e-]*( [kMGTPE]?B)?", "#", line).split()


def as_printed(shown, printed):
    """Each shown line as the command prints it today. They must come in the same order."""
    lines, found = iter(printed.splitlines()), ""
    for line in shown.splitlines():
        same = (
            line if line == "..." else next((o for o in lines if wording(o) == wording(line)), "")
        )
        assert same, f"the tutorial shows {line!r}, which is not in:\n{printed}"
        found += same.rstrip() + "\n"
    return found


def renewed(session):
    command, shown = session.groups()
    return f"```console\n$ tiger {command}\n{as_printed(shown, printed_by(command))}```"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        PAGE.write_text(SESSION.sub(renewed, PAGE.read_text(encoding="utf-8")), encoding="utf-8")
