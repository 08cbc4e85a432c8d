"""Reads a table's column of failure flags, statuses or events, and says how it was understood."""

import re
from dataclasses import replace
from typing import NoReturn

import polars as pl

from fleetlogs.cells import distinct, parsed
from fleetlogs.errors import quoted, setting
from fleetlogs.findings import Findings
from fleetlogs.options import LogOptions
from fleetlogs.statuses import StatusWords
from fleetlogs.tables.dates import readings
from fleetlogs.tables.header import title_key
from fleetlogs.tables.table import Table

_COUNT = re.compile(r"0*[1-9][0-9]{0,3}([.,]0+)?")
_EVENTS = {"in_service": "deployed", "failed": "failed", "retired": "retired"}
_NAMED_WORDS = 8


def with_statuses(
    table: Table, options: LogOptions, findings: Findings, *, may_be_counts: bool = False
) -> Table:
    """A trimmed table's `failed` as a flag, with its text in `word` and its meaning in `status`."""
    words, rows = StatusWords(options.statuses), table.rows
    statuses = parsed(rows["failed"], words.meaning, pl.String)
    rows = rows.with_columns(word="failed", status=statuses)
    _note_words(table, rows.drop_nulls("status")["word"], words, findings)
    unknown = pl.col("status").is_null() & pl.col("word").is_not_null()
    # Under a title such as Status, numbers are codes.
    if may_be_counts and "fail" in title_key(table.header.titles.get("failed", "")):
        is_count = unknown & parsed(rows["word"], _is_count, pl.Boolean)
        findings.add_rows("failure_count", rows.filter(is_count), "{serial} has {word}")
        rows = rows.with_columns(
            status=pl.when(is_count).then(pl.lit("failed")).otherwise("status")
        )
    if (strange := rows.filter(unknown)).height:
        _refuse_words(table, strange, "failed")
    findings.add_rows("blank_flag", rows.filter(pl.col("status").is_null()))
    status = pl.col("status").fill_null("not_failed")
    return replace(table, rows=rows.with_columns(status, failed=status == "failed"))


def with_events(table: Table, options: LogOptions, findings: Findings) -> Table:
    """A trimmed table with each row's `kind` of event, less the rows of spare disks."""
    words, rows = StatusWords(options.statuses), table.rows
    table.refuse(rows.filter(pl.col("event").is_null()), "{serial} has no event; fill it in")
    statuses = parsed(rows["event"], words.meaning, pl.String)
    rows = rows.with_columns(word="event", kind=parsed(statuses, _EVENTS.get, pl.String))
    is_spare = statuses.is_in(["spare", "ready"]).fill_null(False)
    if (strange := rows.filter(~is_spare, pl.col("kind").is_null())).height:
        _refuse_words(table, strange, "event")
    _note_words(table, rows["word"], words, findings)
    findings.add_rows("not_in_service", rows.filter(is_spare), "{serial} is {word!r}")
    return replace(table, rows=rows.filter(~is_spare).drop("word"))


def _is_count(cell: str) -> bool:
    return bool(_COUNT.fullmatch(cell))


def _note_words(table: Table, cells: pl.Series, words: StatusWords, findings: Findings) -> None:
    if read := sorted(filter(words.is_interpreted, distinct(cells))):
        meanings = (f"{word!r} as {words.meaning(word)}".replace("_", " ") for word in read)
        findings.add("status_words", 1, [f"{table.name}: {', '.join(meanings)}"])


def _refuse_words(table: Table, rows: pl.DataFrame, column: str) -> NoReturn:
    first, *others = rows["word"].unique(maintain_order=True).head(_NAMED_WORDS)
    line, title = rows["line"][0], table.header.titles[column]
    if column == "failed" and readings(first):
        remedy = setting(f"columns.failure_date = {quoted(title)}")
        raise table.error(line, f"{title!r} holds dates, such as {first!r:.40}; {remedy}")
    what = "an event" if column == "event" else "a failure flag or a status"
    more = f" (nor is {', '.join(f'{word!r:.40}' for word in others)})" if others else ""
    remedy = setting(f'statuses.{quoted(first[:200])} = "failed"')
    raise table.error(
        line,
        f"{first!r:.40} is not {what} that Tiger knows{more}; {remedy}, with whichever of "
        '"failed", "retired", "in_service" and "spare" it means',
    )
