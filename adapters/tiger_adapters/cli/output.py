"""Prints results to stdout and progress to stderr. Users' text is never read as markup."""

import datetime
import json
import math
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from tiger_adapters.cli.answers import printable

_PIPED_WIDTH = 240
_PROSE_WIDTH = 100


def print_json(result: dict[str, Any]) -> None:
    """Print strict JSON: dates in ISO form, and null for a number that is not finite."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def print_table(
    header: Sequence[str] | None,
    rows: Iterable[Sequence[object]],
    *,
    title: str | None = None,
    text_columns: int = 1,
) -> None:
    """Print a table whose first `text_columns` are aligned left, and the rest right."""
    # rich is slow to import, and the queries print their sentences without it.
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def as_text(value: object) -> Text:
        return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in str(value)))

    cells = [[as_text(cell) for cell in row] for row in rows]
    names = header or [""] * max(map(len, cells), default=0)
    table = Table(box=box.SIMPLE_HEAD, show_header=header is not None, show_edge=False)
    for index, name in enumerate(names):
        table.add_column(
            as_text(name), justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in cells:
        table.add_row(*row)
    console = Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH)
    if title:
        console.print(as_text(title), style="bold")
    console.print(table)
    console.print()


def say(paragraphs: Iterable[str], bullet: str = "", end: str = "\n") -> None:
    """In a pipe each paragraph stays one line, so that grep finds it whole."""
    width = min(shutil.get_terminal_size().columns, _PROSE_WIDTH)
    wrapper = textwrap.TextWrapper(
        width, bullet, " " * len(bullet), break_long_words=False, break_on_hyphens=False
    )
    for text in map(printable, paragraphs):
        print(wrapper.fill(text) if sys.stdout.isatty() else bullet + text, end=end)


def print_sentences(paragraphs: Iterable[str]) -> None:
    """What follows a table, with a blank line after each paragraph."""
    say(paragraphs, end="\n\n")


def note(message: str) -> None:
    """Tell the user something that is not part of the result."""
    print(message, file=sys.stderr)


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a callback for (done, total). A bar shows only when stderr is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:  # Even a disabled bar prints a blank line in rich 13.
        yield lambda done, total: None
        return
    with Progress(console=console, transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
