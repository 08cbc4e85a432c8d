"""Answers and prints a what-if on an imported cluster."""

from tiger.advice.aftermath import what_if_imported
from tiger.advice.picture import Picture
from tiger.formats import percent, size
from tiger.replay.whatif.events import Event
from tiger_adapters.advice import phrases, systems
from tiger_adapters.advice.phrases import Row
from tiger_adapters.cli.output import print_table, say
from tiger_adapters.presentation.columns import Column, spell, whole

_MENDS = {"no_place": "no: no place", "no_space": "no: no space", "stalls": "not by itself"}
_POOLS: tuple[Column, ...] = (
    ("Pool", "name", str),
    ("Scheme", "scheme", phrases.short_scheme),
    ("Mends", "mends", str),
    ("Destroyed", "destroyed_volumes", lambda names: whole(len(names))),
    ("Stopped", "stopped_volumes", lambda names: whole(len(names))),
    ("Loss in a year, before", "loss_events_per_year_before", phrases.chance),
    ("If never mended", "loss_events_per_year", phrases.chance),
)


def aftermath(picture: Picture, event: Event, seed: int) -> Row:
    result = what_if_imported(picture, event, systems.audit_pool, seed)
    return result | {"notes": systems.notes(picture)}


def print_aftermath(title: str, result: Row) -> None:
    days = result["days_to_settle"]
    rows = [
        ("Disks affected", whole(result["disks_affected"])),
        ("Data with a chunk on them", percent(result["affected_share"])),
        ("Data unsafe at once", percent(result["unsafe_share"])),
        ("Data exposed to the loss of a host, before", percent(result["exposed_share_before"])),
        ("  at once", percent(result["exposed_share"])),
        ("Data lost", size(result["lost_bytes"])),
        ("Data whole, but with IO stopped", size(result["stopped_bytes"])),
        ("IO needed", size(result["io_bytes"])),
        ("Days of work", "waits for the operator" if days is None else whole(days)),
    ]
    print_table(None, rows, title=title)
    pools = sorted(result["pools"], key=lambda pool: (-pool["lost_bytes"], -pool["user_bytes"]))
    pools = [pool | {"mends": _mends(pool)} for pool in pools]
    print_table(*spell(_POOLS, pools), text_columns=3)
    volume = phrases.volume(result["system"])
    say([f"Destroyed and Stopped count {volume}s; --json names them.", *phrases.caveats(result)])
    if any(pool["rebuild_obstacle"] == "stalls" for pool in pools):
        say(["CRUSH leaves chunks on what is marked out, until it is removed from the CRUSH map."])


def _mends(pool: Row) -> str:
    if pool["rebuild_obstacle"]:
        return _MENDS[pool["rebuild_obstacle"]]
    return "what is left" if pool["destroyed_volumes"] else "yes"
