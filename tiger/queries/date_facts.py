"""What happened in the fleet on a date, or between two."""

from collections import Counter

import numpy as np

from tiger.directory import schema
from tiger.queries.days import Days
from tiger.queries.failure_rates import curve_changes
from tiger.queries.history import name_of, total_moves
from tiger.queries.periods import Span, iso
from tiger.queries.reader import Reader
from tiger.queries.rows import Row
from tiger.reliability.constraints import Constraint

_TROUBLES = (
    "backlog_bytes",
    "under_protected_bytes",
    "hindsight_under_protected_bytes",
    "calendar_under_protected_bytes",
    "exposed_bytes",
    "unplaced_bytes",
    "lost_bytes",
)


def date_facts(reader: Reader, span: Span) -> Row:
    has_days = reader.first_fed_day and reader.first_fed_day <= span.last_day
    days = Days(reader, span) if has_days else None
    return {
        "fleet": _disk_events(reader, span),
        "changes": curve_changes(reader, span),
        "created": _created_volumes(reader, span),
        "periods": total_moves(reader, span),
        "days": _count_days(reader, days) if days else None,
        "peaks": _peaks(days) if days else [],
    }


def _disk_events(reader: Reader, span: Span) -> list[Row]:
    disks = schema.disks.c
    ended = span.covers(disks.ended_day)
    events = {
        "deployed": span.covers(disks.deployed_day),
        "failed": ended & (disks.state == "failed"),
        "retired": ended & (disks.state == "retired"),
    }
    counts = {
        event: Counter(reader.integers([disks.model_id], happened)[0].tolist())
        for event, happened in events.items()
    }
    return [
        {"model": name, **{event: counts[event][model] for event in events}}
        for model, name in enumerate(reader.models)
        if any(counts[event][model] for event in events)
    ]


def _created_volumes(reader: Reader, span: Span) -> list[Row]:
    volumes = schema.volumes.c
    schemes, constraints = reader.integers(
        (volumes.scheme_id, volumes.deciding_constraint), span.covers(volumes.created_day)
    )
    counts: Counter[tuple[str, str]] = Counter()
    pairs = Counter(zip(schemes.tolist(), constraints.tolist(), strict=True))
    for (scheme, constraint), number in sorted(pairs.items()):
        counts[reader.schemes[scheme].code, name_of(Constraint, constraint)] += number
    return [
        {"scheme": code, "constraint": constraint, "volumes": number}
        for (code, constraint), number in counts.items()
    ]


def _count_days(reader: Reader, days: Days) -> Row:
    return {
        "count": len(days),
        "partial": int(days["partial"].sum()),
        "transition_io_cap": reader.config["transition_io_cap"],
    }


def _peaks(days: Days) -> list[Row]:
    """The worst day of each figure that was ever above zero, and on how many days it was."""
    figures = {f"{flow}_io": days.io_share(flow) for flow in ("transition", "drain")}
    figures |= {name: np.nan_to_num(days[name]) for name in _TROUBLES}
    return [
        {
            "figure": name,
            "value": float(daily.max()),
            "date": iso(int(days["day"][daily.argmax()])),
            "days": int((daily > 0).sum()),
        }
        for name, daily in figures.items()
        if daily.any()
    ]
