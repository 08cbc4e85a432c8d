"""Spells schemes, chances, times and assumptions, the same way in the terminal and on the page."""

from collections.abc import Iterator, Sequence
from typing import Any

from tiger.advice.layouts import Layout
from tiger.formats import percent, size
from tiger.reliability.assessment import chance_of_loss
from tiger.reliability.topology import HOST, JOURNAL

Row = dict[str, Any]


SYSTEMS = {"ceph": "Ceph", "minio": "MinIO", "tiger": "Tiger"}
_NAMES_LISTED = 3
_AFR_SOURCES = {
    "default": "the default; give --afr or --prior to change it",
    "option": "from --afr",
    "table": "from the table of disks",
}


def scheme(k: int, n: int) -> str:
    return f"{k}+{n - k}" if k > 1 else counted(n, "copy", "copies")


def short_scheme(code: str) -> str:
    """`4+2` for the JSON's `4-of-6`."""
    return scheme(*map(int, code.split("-of-")))


def layout(laid: Layout) -> str:
    return f"{scheme(laid.k, laid.n)} {spread(laid.level, laid.per_unit)}"


def spread(level: str, per_unit: int) -> str:
    return f"by {level}" if per_unit == 1 else f"with {per_unit} in each {level}"


def counted(count: int, singular: str, plural: str = "") -> str:
    plural = plural or singular.removesuffix("s") + "s"
    return f"{count:,} {singular if count == 1 else plural}"


def unit(level: str) -> str:
    return "shared DB or WAL device" if level == JOURNAL else level


def volume(system: str) -> str:
    return {"ceph": "placement group", "minio": "set"}.get(system, "stripe")


def chance(loss_events_per_year: float) -> str:
    """The chance of a loss in a year, such as `1 in 20,000`."""
    share = chance_of_loss(loss_events_per_year)
    if share >= 0.01:
        return "over 99%" if share > 0.99 else f"{share:.0%}"
    if share < 1e-12:
        return "under 1 in a trillion"
    odds = float(f"{1 / share:.2g}")
    for word, power in (("billion", 1e9), ("million", 1e6)):
        if odds >= power:
            return f"1 in {odds / power:g} {word}"
    return f"1 in {odds:,.0f}"


def duration(hours: float) -> str:
    if hours < 1:
        return f"{60 * hours:.0f} min"
    return f"{hours:.2g} h" if hours < 48 else f"{round(hours / 24, 1):,g} days"


def listed(names: Sequence[str]) -> str:
    """Such as `a, b, c or any of 5 others`."""
    if len(names) > _NAMES_LISTED + 1:
        names = [*names[:_NAMES_LISTED], f"any of {len(names) - _NAMES_LISTED:,} others"]
    return f"{', '.join(names[:-1])} or {names[-1]}" if len(names) > 1 else names[0]


def cluster(answer: Row) -> str:
    """One line on what was imported."""
    is_ceph = answer["system"] == "ceph"
    troubled = [f"{answer[f'{s}_disks']:,} {s}" for s in ("down", "out") if answer[f"{s}_disks"]]
    return (
        f"{SYSTEMS.get(answer['system'], 'The cluster')} on {answer['date']}: "
        f"{counted(answer['disks'], 'OSD' if is_ceph else 'disk')}"
        f"{' (' + ', '.join(troubled) + ')' if troubled else ''} "
        f"on {counted(answer['hosts'], 'host')}, {size(answer['capacity_bytes'])} raw, "
        f"{counted(answer['volumes'], volume(answer['system']))}."
    )


def caveats(answer: Row) -> Iterator[str]:
    for pool in answer["left_out"]:
        yield (
            f"The pool {pool['name']} is left out: Tiger cannot model its erasure code "
            f"(plugin {pool['plugin']}), so nothing here says that it is safe."
        )
    yield from answer["notes"]


def afrs(groups: Sequence[Row]) -> str:
    parts = [
        f"{percent(group['afr'])} for {counted(group['disks'], 'disk')} "
        f"({_AFR_SOURCES.get(group['source']) or group['model'] + ', from the prior'})"
        for group in groups[: 2 * _NAMES_LISTED]
    ]
    more = ["others in --json"] * (len(groups) > len(parts))
    return f"Annual failure rate (AFR): {'; '.join(parts + more)}."


def assumptions(assumed: Row) -> str:
    rebuilds = (
        f"Each disk rebuilds at {size(assumed['rebuild_bytes_per_second'])}/s, and is replaced in "
        f"{duration(assumed['replacement_hours'])} where its chunks have nowhere else to go"
    )
    if hours := assumed["repair_hours"]:
        reads = assumed["repair_reads"]
        rebuilds = f"A rebuild takes {duration(hours)}" + (
            f" for every {reads:g} chunks read" if reads else ""
        )
    return (
        f"A bit is unreadable with a chance of {assumed['sector_error_rate']:g}. {rebuilds}. "
        f"Safe means a yearly chance of loss of at most {chance(10 ** -assumed['nines'])}. "
        "Chances count disks that fail independently; the loss of hosts is judged apart."
    )


def stops_with_a_host(pool: Row) -> bool:
    return not pool["exposed_share"] and pool["levels"][HOST]["stopped_share"] > 0


def totals(pools: Sequence[Row], system: str) -> Iterator[str]:
    """What a reader should learn first."""
    unsafe = sum(bool(pool["flaws"] or pool["exposed_share"]) for pool in pools)
    saving = [pool["saved_bytes"] for pool in pools if pool["action"] == "save"]
    stopping = [pool for pool in pools if stops_with_a_host(pool)]
    halt = "The loss of one host stops " + ("IO" if system == "ceph" else "writes")
    if stopping:
        worst = max(stopping, key=lambda pool: pool["user_bytes"])
        volumes = counted(worst["volumes"], volume(system))
        most = max(unit["stopped"] for unit in worst["levels"][HOST]["units"])
        halt += f" (on up to {most:,} of {volumes} of {worst['name']})"
    for count, finding in (
        (unsafe, "Unsafe"),
        (len(stopping), halt),
        (sum(pool["degraded_volumes"] > 0 for pool in pools), "Short of chunks now"),
        (sum(not pool["can_rebuild_host"] for pool in pools), "Unable to rebuild a lost host"),
    ):
        if count:
            yield f"{finding}: {count:,} of {counted(len(pools), 'pool')}."
    if pools and pools[0]["blocking_flags"]:
        yield "No rebuild starts by itself."
    if pools and not unsafe:
        yield "No pool below loses data with one host."
    if saving:
        yield f"{counted(len(saving), 'pool')} could save {size(sum(saving))} at no more risk."
    if not pools:
        yield "There is no pool to judge."
