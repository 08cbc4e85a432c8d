"""What happened to a volume, to a disk or on a date, and which constraint decided it."""

from pathlib import Path

from tiger.errors import InputError
from tiger.queries.date_facts import date_facts
from tiger.queries.disk_facts import disk_facts
from tiger.queries.periods import When, find_span
from tiger.queries.reader import reading
from tiger.queries.rows import Row
from tiger.queries.volume_facts import volume_facts


def explain(
    db: str | Path,
    *,
    volume: int | None = None,
    disk: str | None = None,
    date: When = None,
    since: When = None,
    until: When = None,
    by: str | None = None,
) -> Row:
    """Tell what happened to a volume, to a disk or else to the whole fleet, and why.

    Args:
        db: A run's or a cluster's file or URL.
        volume: A volume's id.
        disk: A disk's serial.
        date: Short for the same `since` and `until`.
        since: The first day, month or year, such as `"2021-03"`. Unset, the run's first day.
        until: The last, likewise.
        by: `day`, `month` or `year`: the periods in which moves are totalled.

    Returns:
        What `tiger explain --json` prints: sentences under `story`, and the facts behind them.

    Example:
        >>> explain("run.db", disk="SYN0000003")["story"][0]
        'Disk SYN0000003 (synthetic-jumpy, 8 TB) was deployed on 2020-01-01.'
    """
    # The one import from the core to the adapters: programs rely on finding `story` here.
    from tiger_adapters.stories import with_story

    if volume is not None and disk is not None:
        raise InputError("explain a volume or a disk, not both at once")
    if date and (since or until):
        raise InputError("give one date or a range of dates, not both")
    with reading(db) as reader:
        span = find_span(reader, date or since, date or until, by)
        if volume is not None or disk is not None:
            reader.require_past_volumes(span.last_day)
        heading = span.heading() | {"imported": reader.is_import}
        if volume is not None:
            return with_story(heading | volume_facts(reader, span, volume))
        if disk is not None:
            return with_story(heading | disk_facts(reader, span, disk))
        return with_story(span.heading() | date_facts(reader, span))
