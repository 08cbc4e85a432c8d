"""The columns in which people read a query's rows, in the terminal and in the report."""

from collections.abc import Callable, Sequence
from typing import Any

from tiger.formats import percent, size
from tiger_adapters.presentation.caveats import Row, spell_risk

Column = tuple[str, str, Callable[[Any], str]]
"""A heading, the key of a row, and how to spell its value."""


def spell(columns: Sequence[Column], rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """The headings and the cells. A dash stands for no value."""
    cells = [
        ["-" if row[key] is None else form(row[key]) for _, key, form in columns] for row in rows
    ]
    return [heading for heading, _, _ in columns], cells


def whole(number: float) -> str:
    return f"{number:,.0f}"


def words(name: str) -> str:
    return name.replace("_", " ")


def yes(flag: bool) -> str:
    return "yes" if flag else ""


def times(margin: float) -> str:
    """Rounded down near 1, so that a volume below its target never reads as on it."""
    if margin >= 1e6:
        return f"{margin:.1e}×"
    return f"{margin:,.0f}×" if margin >= 100 else f"{int(margin * 100) / 100:.2f}×"


def ages(days: list[int]) -> str:
    return " ".join(map(str, days)) or "-"


def policy_label(name: str, summary: Row) -> str:
    if name.endswith(":best"):
        return f"{name} ({summary['policy'].partition(':')[2]})"
    return f"{name} (upper bound)" if name == "oracle" else name


IO_CAUSES: tuple[Column, ...] = (
    ("Class", "io_class", lambda name: "rebuild" if name == "reconstruction" else name),
    ("Cause", "cause", words),
    ("Urgent", "urgent", yes),
    ("Moves", "moves", whole),
    ("IO", "io_bytes", size),
    ("Of bandwidth", "share_of_bandwidth", percent),
)
WORST_DAYS: tuple[Column, ...] = (
    ("Date", "date", str),
    ("Main cause", "main_cause", words),
    ("Of bandwidth", "transition_io", percent),
    ("IO", "transition_bytes", size),
    ("Urgent", "urgent_bytes", size),
    ("Backlog", "backlog_bytes", size),
)
MODELS: tuple[Column, ...] = (
    ("Model", "model", str),
    ("Disks", "disks", whole),
    ("Disk-days", "disk_days", whole),
    ("Failures", "failures", whole),
    ("AFR", "afr", percent),
    ("Planning", "planning_afr", percent),
)
VOLUMES: tuple[Column, ...] = (
    ("Volume", "volume", str),
    ("Scheme", "scheme", str),
    ("State", "state", str),
    ("Decided by", "constraint", words),
    ("Data", "user_bytes", size),
    ("Mean AFR", "mean_afr", percent),
    ("Margin", "margin", times),
)
_POLICIES: tuple[Column, ...] = (
    ("Policy", "name", str),
    ("Saved", "space_savings", percent),
    ("Risk", "relative_risk", spell_risk),
    ("Over fixed", "savings_over_fixed", percent),
    ("Mean IO", "transition_io_mean", percent),
    ("Peak IO", "transition_io_peak", percent),
    ("Below target", "under_protected_share", percent),
    ("By age", "hindsight_under_protected_share", percent),
    ("By date", "calendar_under_protected_share", percent),
)
_POLICY_TROUBLES: tuple[Column, ...] = (
    ("Exposed", "exposed_share", percent),
    ("Kept empty", "idle_capacity_share", percent),
    ("Unplaced", "unplaced_share", percent),
    ("Lost", "lost_bytes", size),
)


def policy_columns(rows: Sequence[Row]) -> list[Column]:
    """The figures that these runs have, and the troubles that any of them met."""
    figures = [column for column in _POLICIES if all(column[1] in row for row in rows)]
    return figures + [c for c in _POLICY_TROUBLES if any(row.get(c[1]) for row in rows)]
