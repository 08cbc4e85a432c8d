"""Prints a query's answer as JSON, as CSV, or as tables for people."""

import csv
import io
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from tiger.errors import InputError
from tiger_adapters.presentation.columns import Column, spell
from tiger_adapters.presentation.warned import MOST_LISTED, WARNED_DISKS, replace_first

Row = dict[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Form:
    """The form in which the user asked for an answer."""

    as_json: bool
    as_csv: bool
    table: str | None

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise InputError("give --json or --csv, not both")
        if self.table and not self.as_csv:
            raise InputError("--table picks the table for --csv: add --csv")

    def print(self, answer: Row, main_table: str, for_people: Callable[[Row], None]) -> None:
        if self.as_json:
            _print_json(answer)
        elif self.as_csv:
            _print_csv(_pick(answer, self.table or main_table))
        else:
            for_people(answer)


def print_rows(
    title: str, columns: Sequence[Column], rows: Sequence[Row], text_columns: int = 1
) -> None:
    """Print nothing if there are no rows. Rich would take a second over a row for each day."""
    if not rows:
        return
    header, cells = spell(columns, rows)
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    sides = ("<" if index < text_columns else ">" for index in range(len(widths)))
    form = "   ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    first, *rest = (f" {printable(form.format(*row))}" for row in (header, *cells))
    rule = "─" if "utf" in (sys.stdout.encoding or "").lower() else "-"
    print("\n".join([printable(title), first, rule * (len(first) + 1), *rest, ""]))


def print_warned(disks: list[Row]) -> None:
    print_rows(replace_first(disks), WARNED_DISKS, disks[:MOST_LISTED], text_columns=5)


def printable(text: str) -> str:
    """Users' text, without the control characters that a terminal would act on."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def dates(answer: Row) -> str:
    """The range of an answer, to follow a title."""
    if answer["from"] == answer["to"]:
        return f", {answer['to']}"
    return f", {answer['from']} to {answer['to']}"


def _print_json(answer: Row) -> None:
    """A line for each row: easy to read and to grep, and quicker to write than indented JSON."""
    encode = json.JSONEncoder(allow_nan=False).encode

    def spelled(value: Any) -> str:
        if isinstance(value, list) and value:
            return "[\n    " + ",\n    ".join(map(encode, value)) + "\n  ]"
        return encode(value)

    print("{\n" + ",\n".join(f"  {encode(k)}: {spelled(v)}" for k, v in answer.items()) + "\n}")


def _pick(answer: Row, table: str) -> list[Row]:
    keys = [key for key, value in answer.items() if isinstance(value, list | dict)]
    if table not in keys:
        raise InputError(f"this answer has no table {table!r}: use {', '.join(keys)}")
    rows = answer[table] if isinstance(answer[table], list) else [answer[table]]
    return [row if isinstance(row, dict) else {table: row} for row in rows]


def _print_csv(rows: list[Row]) -> None:
    if not rows:
        print("The table has no rows.", file=sys.stderr)
        return
    nested = {
        key: list(dict.fromkeys(name for row in rows for name in row[key]))
        for key, value in rows[0].items()
        if isinstance(value, dict)
    }
    plain = [key for key in rows[0] if key not in nested]
    spread = [(key, name) for key, names in nested.items() for name in names]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow([*plain, *(f"{key}.{name}" for key, name in spread)])
    columns = [_cells([row[key] for row in rows]) for key in plain]
    columns += [[row[key].get(name, 0) for row in rows] for key, name in spread]
    writer.writerows(zip(*columns, strict=True))
    print(text.getvalue(), end="")


def _cells(values: list[Any]) -> list[Any]:
    return values if set(map(type, values)) <= {int, float} else list(map(_cell, values))


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(value, str):
        value = printable(value)
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) else value
    if isinstance(value, list):
        return " ".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else value
