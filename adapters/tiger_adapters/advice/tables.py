"""The tables of advice, in the terminal and on the page."""

from collections.abc import Sequence

from tiger.formats import percent, size
from tiger_adapters.advice import phrases
from tiger_adapters.advice.phrases import Row
from tiger_adapters.presentation.columns import Column, spell

Cells = tuple[list[str], list[list[str]]]

_URGENCY = ("add_hosts", "make_safe", "save", "keep")
_FLAWS = {
    "not_built": "{objection}",
    "exposed": "loses data with a {level}",
    "too_few_parities": "one parity",
    "too_risky": "too few nines",
    "stops_io": "IO stops with a {level}",
    "crowded": "chunks share hosts",
    "cannot_heal": "cannot heal",
}


_POOLS: tuple[Column, ...] = (
    ("Pool", "name", str),
    ("Scheme", "scheme", phrases.short_scheme),
    ("Now", "now", str),
    ("Advice", "advice", str),
    ("Survives", "survives", str),
    ("Heals", "heals", str),
    ("Data", "user_bytes", size),
    ("Exposed", "exposed_share", percent),
    ("Loss in a year", "loss_events_per_year", phrases.chance),
    ("Saves", "saved_bytes", lambda saved: size(saved) if saved else "-"),
)
_SCHEMES: tuple[Column, ...] = (
    ("Rank", "rank", str),
    ("Scheme", "layout", str),
    ("Survives", "losses", str),
    ("But", "but", str),
    ("Usable", "usable_bytes", size),
    ("Heals up to", "healable_bytes", lambda held: size(held) if held else "no"),
    ("Nines", "nines", lambda nines: "over 12" if nines > 12 else f"{int(10 * nines) / 10:.1f}"),
    ("Disk rebuild", "rebuild", str),
    ("Host rebuild", "host_rebuild_bytes", size),
)


def by_urgency(pools: Sequence[Row]) -> list[Row]:
    """Exposed and unsafe pools first, then those that could save, then the largest."""
    return sorted(
        pools,
        key=lambda p: (not p["exposed_share"], _URGENCY.index(p["action"]), -p["user_bytes"]),
    )


def pools_table(pools: Sequence[Row]) -> Cells:
    return spell(
        _POOLS, [p | {"now": _now(p), "advice": _advice(p), "heals": _heals(p)} for p in pools]
    )


def _now(pool: Row) -> str:
    if pool["flaws"] or pool["exposed_share"]:
        return "unsafe"
    if pool["degraded_volumes"]:
        return "degraded"
    return "a host stops IO" if phrases.stops_with_a_host(pool) else "safe"


def _heals(pool: Row) -> str:
    if pool["rebuild_obstacle"] == "stalls" or (
        pool["can_rebuild_host"] and pool["blocking_flags"]
    ):
        return "not by itself"
    return "yes" if pool["can_rebuild_host"] else "no"


def _advice(pool: Row) -> str:
    if change := pool["change"]:
        if pool["flaws"] == ["low_min_size"]:
            return f"set min_size {change['min_size']}"
        return f"{'change' if change['in_place'] else 'copy'} to {scheme_layout(change)}"
    if pool["action"] == "add_hosts":
        return "see below" if pool["refused"] else "add hosts"
    return "recover, then keep" if pool["degraded_volumes"] else "keep"


def schemes_table(schemes: Sequence[Row], level: str) -> Cells:
    rows = [
        row
        | {
            "layout": scheme_layout(row),
            "losses": losses(row),
            "but": flaws(row, level),
            "rebuild": f"{size(row['disk_rebuild_bytes'])}, "
            f"{phrases.duration(row['rebuild_hours'])}",
        }
        for row in schemes
    ]
    return spell(_SCHEMES, rows)


def scheme_layout(row: Row) -> str:
    spread = phrases.spread(row["failure_domain"], row["chunks_per_domain"])
    return f"{phrases.short_scheme(row['scheme'])} {spread}"


def losses(row: Row) -> str:
    """The most units that can be lost at once, from the highest level to the hosts."""
    spared = [(level, count) for level, count in row["survived_losses"].items() if count]
    shown = spared[1:] or spared
    return " or ".join(phrases.counted(count, level) for level, count in reversed(shown))


def flaws(row: Row, level: str) -> str:
    """A scheme's flaws in words. Where data is lost it goes without saying that IO stops."""
    said = [flaw for flaw in row["flaws"] if flaw != "stops_io" or "exposed" not in row["flaws"]]
    return ", ".join(_FLAWS[flaw].format(level=level, objection=row["objection"]) for flaw in said)
