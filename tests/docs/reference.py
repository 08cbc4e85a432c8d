"""Writes the tables of docs/reference from the code: `python -m tests.docs.reference`.

A table stands between `<!-- generated: NAME -->` and `<!-- end -->`, where NAME is in `TABLES`.
"""

import contextlib
import functools
import re
import sqlite3
import tempfile
from pathlib import Path

import typer
from prometheus_client.parser import text_string_to_metric_families

from fleetlogs.forms.columns import COLUMNS
from tests.docs.tutorial import printed_by
from tiger.config import PRESETS, Config
from tiger_adapters.cli.app import _build

DOCS = Path(__file__).resolve().parents[2] / "docs"
BLOCK = re.compile(r"<!-- generated: (\w+) -->\n.*?<!-- end -->", re.DOTALL)


def table(titles, rows):
    lines = [f"| {' | '.join(row)} |\n" for row in (titles, *rows)]
    return "".join([lines[0], "|---" * len(titles) + "|\n", *lines[1:]])


def quoted(names):
    return ", ".join(f"`{name}`" for name in names)


def spelled(value):
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:,}".removesuffix(".0")
    return value if isinstance(value, str) else ""


def settings():
    rows = [
        (f"`{name}`", spelled(getattr(Config(), name)), field.description)
        for name, field in Config.model_fields.items()
    ]
    return table(("Setting", "Default", "Meaning"), rows)


def presets():
    configs = [Config(preset=preset) for preset in PRESETS]
    rows = [
        (f"`{name}`", *(spelled(getattr(config, name)) for config in configs))
        for name in Config.model_fields
        if any(name in values for values in PRESETS.values())
    ]
    return table(("Setting", *(f"`{preset}`" for preset in PRESETS)), rows)


@functools.cache
def command_line():
    return typer.main.get_command(_build([])).commands


def commands():
    rows = [
        (f"`{name}`", re.match(r".*?\.(?= |$)", " ".join(command.help.split()))[0])
        for name, command in command_line().items()
    ]
    return table(("Command", "What it does"), rows)


def titles():
    rows = [
        (f"`{name}`", ", ".join(title for title in column.titles.split() if title != name))
        for name, column in COLUMNS.items()
    ]
    return table(("Column", "Also titled"), rows)


@functools.cache
def watched():
    """The metrics and views of two days. A host goes missing, so that every label has a sample."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("in").mkdir()
        for day, disks in (1, 24), (2, 22):
            rows = "".join(f"2024-01-0{day},D{i},M,4TB,0,h{i // 2}\n" for i in range(disks))
            header = "date,serial,model,capacity,failed,host\n"
            Path(f"in/2024-01-0{day}.csv").write_text(header + rows)
        printed_by("watch in --db run.db --once --settle-seconds 0 --metrics-file metrics")
        with contextlib.closing(sqlite3.connect("run.db")) as db:
            columns = db.execute(
                "SELECT v.name, c.name FROM sqlite_master v, pragma_table_info(v.name) c "
                "WHERE v.type = 'view' ORDER BY v.name, c.cid"
            ).fetchall()
        return Path("metrics").read_text(), columns


def metrics():
    rows = []
    for family in text_string_to_metric_families(watched()[0]):
        sample = family.samples[0]
        labels = "".join(f"{{{label}}}" for label in sample.labels)
        rows.append((f"`{sample.name}{labels}`", family.documentation))
    return table(("Metric", "Meaning"), rows)


def views():
    columns = {}
    for view, column in watched()[1]:
        columns.setdefault(view, []).append(column)
    return table(("View", "Columns"), [(f"`{view}`", quoted(columns[view])) for view in columns])


TABLES = {write.__name__: write for write in (settings, presets, commands, titles, metrics, views)}


def renewed(text):
    def block(found):
        return f"<!-- generated: {found[1]} -->\n\n{TABLES[found[1]]()}\n<!-- end -->"

    return BLOCK.sub(block, text)


if __name__ == "__main__":
    for page in DOCS.glob("reference/*.md"):
        page.write_text(renewed(page.read_text(encoding="utf-8")), encoding="utf-8")
