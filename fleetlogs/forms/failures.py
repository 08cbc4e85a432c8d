"""Reads a log's column of failure flags, statuses or events."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from fleetlogs.errors import quoted, setting
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.cells import parsed, with_series
from fleetlogs.tables.columns import title_key
from fleetlogs.tables.dates import readings, without_time
from fleetlogs.tables.quantities import parse_count
from fleetlogs.tables.statuses import meanings_in
from fleetlogs.tables.table import Table

_EVENTS = {"in_service": "deployed", "failed": "failed", "retired": "retired"}
_NAMED_WORDS = 8
_MOST_FAILURES = 9999


def with_statuses(
    table: Table, given: Mapping[str, str], findings: Findings, *, may_be_counts: bool = False
) -> Table:
    """A trimmed table's `failed` as a flag, with its text in `word` and its meaning in `status`."""
    if "failed" not in table:
        table = table.with_constants({"word": None, "status": "not_failed"})
        return replace(table, rows=table.rows.with_columns(failed=False))
    meanings, words = meanings_in(table, "failed", given), table.rows["failed"]
    # Numbers are codes under a title such as Status, or where none of them is zero.
    has_none = "not_failed" in meanings.values() or words.has_nulls()
    if may_be_counts and has_none and "fail" in title_key(table.title("failed")):
        counts = [w for w in meanings if not meanings[w] and parse_count(w, _MOST_FAILURES)]
        findings.add_rows(
            "failure_count", table.rows.filter(words.is_in(counts)), "{serial} has {failed}"
        )
        meanings |= dict.fromkeys(counts, "failed")
    _refuse_unknown(table, "failed", meanings)
    findings.add_rows("blank_flag", table.rows.filter(words.is_null()))
    status = parsed(words, meanings.get, pl.String).fill_null("not_failed")
    return replace(
        table, rows=with_series(table.rows, word=words, status=status, failed=status == "failed")
    )


def with_events(table: Table, given: Mapping[str, str], findings: Findings) -> pl.DataFrame:
    """A trimmed table's rows with their `kind` of event, less those of spare disks."""
    rows, meanings = table.rows, meanings_in(table, "event", given)
    table.refuse(rows.filter(pl.col("event").is_null()), "{serial} has no event; fill it in")
    kinds = {w: _EVENTS.get(m or "") for w, m in meanings.items() if m not in ("spare", "ready")}
    _refuse_unknown(table, "event", kinds)
    rows = rows.with_columns(kind=parsed(rows["event"], kinds.get, pl.String))
    findings.add_rows(
        "not_in_service", rows.filter(pl.col("kind").is_null()), "{serial} is {event!r}"
    )
    return rows.drop_nulls("kind")


def _refuse_unknown(table: Table, column: str, meanings: Mapping[str, str | None]) -> None:
    cells, title = table.rows[column], table.title(column)
    rows = table.rows.filter(cells.is_in([word for word in meanings if not meanings[word]]))
    if rows.is_empty():
        return
    line, words = rows["line"][0], rows[column].unique(maintain_order=True).head(_NAMED_WORDS)
    if column == "failed" and readings(without_time(words)[0]):
        remedy = table.request.mapping("failure_date", title)
        raise table.error(line, f"{title!r} holds dates, such as {words[0]!r:.40}; {remedy}")
    # Most disks work, so the commonest word is no failure. Of several others, any may be one.
    usual = cells.mode().min() if len(cells) > 1 else None
    others = [word for word in meanings if word != usual and meanings[word] in (None, "failed")]
    guesses = dict.fromkeys(others, "failed" if len(others) == 1 else "MEANING")
    working = "in_service" if column == "event" else "not_failed"
    lines = [f'statuses.{quoted(w[:200])} = "{guesses.get(w, working)}"' for w in words]
    what = "an event" if column == "event" else "a failure flag or a status"
    raise table.error(
        line,
        f"{words[0]!r:.40} is not {what} that Tiger knows; {setting('` and `'.join(lines))}, with "
        'whichever of "failed", "retired", "in_service", "not_failed" and "spare" each means',
    )
