"""Reads one file of a log in blocks, and what each row says of its disk: id, units and status."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from itertools import chain

import polars as pl

from fleetlogs.errors import quoted, setting
from fleetlogs.forms.columns import AGE_UNITS, COLUMNS, OF_A_DISK, Form, form_of
from fleetlogs.identity.details import UNITS_PER_DAY
from fleetlogs.identity.serials import with_unique_serials
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.cells import constant, parsed, stripped, with_series
from fleetlogs.tables.columns import Request, title_key
from fleetlogs.tables.dates import folder_values, readings, without_time
from fleetlogs.tables.quantities import parse_count
from fleetlogs.tables.reading import read_blocks
from fleetlogs.tables.sizes import with_capacity_unit
from fleetlogs.tables.sources import Source
from fleetlogs.tables.statuses import meanings_in
from fleetlogs.tables.table import Table

# Each step on a block has a fixed cost, so the blocks of a wide file are gathered into few.
_BLOCK_ROWS = 400_000
_EVENTS = {"in_service": "deployed", "failed": "failed", "retired": "retired"}
_LISTED = {"failed", "not_failed", "in_service"}
_NAMED_WORDS = 8
_MOST_FAILURES = 9999


def request_of(options: LogOptions) -> Request:
    """What the table reader needs to know of a log's settings."""
    said = options.columns, options.encoding, options.sheet, options.date_order
    return Request(COLUMNS, *said, options.ignore_columns, _mapping)


def _mapping(column: str, title: str) -> str:
    return setting(f"columns.{column} = {quoted(title)}")


def log_blocks(source: Source, form: Form, options: LogOptions) -> Iterator[Table]:
    """A file's blocks, once it is known to be of this form and to have the columns it needs."""
    blocks = titled_blocks(source, options)
    first = next(blocks)
    if (found := form_in(first)) is not form:
        problem = f"this is {found.label}, but {form.label} was expected"
        raise first.error(first.header.line, f"{problem}; give logs of one form")
    needless = {"capacity"} if options.model_capacities else set()
    needless |= {"failed", "last_date"} if "failure_date" in first else set()
    lacking = [column for column in form.needed if column not in needless and column not in first]
    by_model = '; or, for each model, `model_capacities."MODEL" = "4TB"`'
    first.require(*lacking, remedy=by_model * (lacking == ["capacity"]))
    held: list[pl.DataFrame] = []
    for block in chain([first], blocks):
        if sum(rows.height for rows in held) >= _BLOCK_ROWS:
            yield replace(first, rows=reduce(pl.DataFrame.vstack, held)).only(form.used)
            held = []
        held.append(block.rows)
    yield replace(first, rows=reduce(pl.DataFrame.vstack, held)).only(form.used)


def form_in(table: Table) -> Form:
    return form_of({column: table.title(column) for column in table.rows.columns})


def titled_blocks(source: Source, options: LogOptions) -> Iterator[Table]:
    """A file's blocks, with the columns that it leaves to folders such as `host=node-3`."""
    request, values = request_of(options), folder_values(source.name)
    # Not dates, which may be spread over several folders.
    titles = request.match(0, list(values)).titles if values else {}
    keys = {
        c: key for c, key in titles.items() if c in (*OF_A_DISK, "failed") or c == key == "event"
    }
    for block in read_blocks(source, request):
        for column in keys.keys() - block.header.positions:
            block.say(column, "from the folder's name")
        yield block.with_constants({column: values[key] for column, key in keys.items()})


def with_origin(table: Table, options: LogOptions) -> Table:
    """Put in each row what its file says of it, so that rows of several files can be mixed."""
    table, unit = with_capacity_unit(
        table, lambda unit: setting(f'capacity_unit = "{unit}"'), options.capacity_unit
    )
    facts = {"file": table.name, "capacity_unit": unit}
    for column in AGE_UNITS.keys() & table.rows.columns:
        titled = table.unit(column) if table.unit(column) in UNITS_PER_DAY else AGE_UNITS[column]
        facts[f"{column}_unit"] = options.age_unit or titled
        table.say(column, f"in {options.age_unit or titled}")
    # As categories they cost four bytes a row.
    columns = {name: constant(v, table.rows.height, pl.Categorical) for name, v in facts.items()}
    return replace(table, rows=with_series(table.rows, **columns))


def disk_rows(table: Table, options: LogOptions, findings: Findings) -> Table:
    """The rows of a trimmed table that name a disk, with their origin and an id that is unique."""
    table = with_origin(table, options)
    findings.add_rows("empty_serial", table.rows.filter(pl.col("serial").is_null()), "")
    return with_unique_serials(replace(table, rows=table.rows.drop_nulls("serial")), options)


def daily_rows(table: Table, options: LogOptions, findings: Findings) -> Table:
    """The rows of disks in service, with `serial` trimmed and `failed` a flag.

    The other cells matter just on a disk's first day, so a clean block keeps them as written.
    """
    serials = stripped(table.rows["serial"])
    if "failed" in table and "failure_date" not in table and not serials.has_nulls():
        cells, meanings = table.rows["failed"], meanings_in(table, "failed", options.statuses)
        if not cells.has_nulls() and _LISTED.issuperset(meanings.values()):
            flags = cells.is_in([word for word in meanings if meanings[word] == "failed"])
            rows = with_series(table.rows, serial=serials, failed=flags)
            return with_unique_serials(with_origin(replace(table, rows=rows), options), options)
    named = disk_rows(table.trimmed(), options, findings)
    rows = with_statuses(named, options.statuses, findings).rows
    if "failure_date" in table:
        dates = named.with_dates(*(c for c in ("failure_date", "date") if c in table))
        rows = rows.with_columns(dates.rows["failure_date"])
    is_out = pl.col("status").is_in(["retired", "spare"])
    findings.add_rows("not_in_service", rows.filter(is_out), "{serial} is {word!r}")
    return replace(table, rows=rows.filter(~is_out).drop("word", "status"))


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
        table.say("failed", *(f"{count!r:.40} as one failure" for count in counts))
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
    usual = cells.mode()[0] if len(cells.mode()) == 1 and len(cells) > 1 else None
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
