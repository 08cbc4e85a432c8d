"""Prints advice for people."""

import shutil
import sys

from tiger_adapters.advice.phrases import Row
from tiger_adapters.advice.sheet import Sheet, sentences, sheet_of
from tiger_adapters.cli.answers import printable
from tiger_adapters.cli.output import print_table, say


def print_advice(answer: Row) -> None:
    sheet = sheet_of(answer)
    say([*sheet.lead, *sheet.caveats, ""])
    _print_table(sheet)
    for part in sheet.parts:
        say(filter(None, [part.heading]))
        say(part.findings, "  - ")
        say(part.reasons, "  > ")
        for title, lines in part.scripts:
            say(sentences(title), "    ")
            print("".join(f"      {printable(line)}\n" for line in lines), end="")
        print()
    say(sheet.footnotes)


def _print_table(sheet: Sheet) -> None:
    """Without the optional columns, if cells would have to be folded. A pipe takes any width."""
    columns = list(zip(sheet.table[0], *sheet.table[1], strict=True))
    width = sum(max(map(len, column)) + 3 for column in columns)
    is_narrow = sys.stdout.isatty() and width > shutil.get_terminal_size().columns
    kept = [c for c in columns if not (is_narrow and c[0] in sheet.optional_columns)]
    header, *rows = zip(*kept, strict=True)
    if rows:
        print_table(
            header, rows, text_columns=sum(c in columns[: sheet.text_columns] for c in kept)
        )
