"""Says in plain words what an audit found in a pool, and why the advice is what it is."""

from collections.abc import Iterator

from tiger.advice.audit import Audit
from tiger.advice.changes import Advice, Change
from tiger.formats import percent, size
from tiger.reliability.exposure import NOTHING
from tiger.reliability.topology import HOST
from tiger_adapters.advice import phrases
from tiger_adapters.advice.phrases import chance, counted, duration, listed

_KEPT = {
    "cheapest": "no cheaper scheme is as safe and could rebuild a lost host here",
    "too_small": "it holds too little for a cheaper scheme to be worth a copy",
    "needs_replicas": "it holds metadata, which cannot be erasure-coded",
}
_NO_HEALING = {
    "no_place": "no other host may take its chunks",
    "no_space": "the other hosts lack the space",
}


def findings(audit: Audit) -> Iterator[str]:
    yield from _state(audit)
    yield from _survival(audit)
    yield _healing(audit)
    yield _risk(audit)
    pool = audit.pool
    if audit.picture.system == "ceph" and pool.min_size == pool.k < pool.n:
        yield (
            f"With min_size {pool.min_size} it takes writes when no redundancy is left; "
            f"{pool.k + 1} is safer."
        )


def _volumes(audit: Audit, count: int) -> str:
    return counted(count, phrases.volume(audit.picture.system))


def _state(audit: Audit) -> Iterator[str]:
    counts = audit.volume_counts
    if counts["degraded"]:
        inactive = f"; IO has stopped on {counts['inactive']:,}" if counts["inactive"] else ""
        yield f"Chunks are down or missing in {_volumes(audit, counts['degraded'])}{inactive}."
    if counts["lost"]:
        yield f"Too few chunks are left to read {_volumes(audit, counts['lost'])}."


def _survival(audit: Audit) -> Iterator[str]:
    """What is survived, then each level where IO stops, up to the first where data is lost."""
    if audit.survives != NOTHING:
        yield f"Its data survives the loss of any one {phrases.unit(audit.survives)}."
    destroyed, stopped = False, False
    for level, exposure in audit.exposures.items():
        if destroyed and level != HOST:
            continue
        unit = phrases.unit(level)
        if fatal := [harm for harm in exposure.harms if len(harm.destroyed)]:
            lost_bytes = sum(audit.pool.user_bytes[fatal[0].destroyed].tolist())
            yield (
                f"The loss of one {unit} would destroy data: {listed([h.unit for h in fatal])}. "
                f"{fatal[0].unit} alone would take {_volumes(audit, len(fatal[0].destroyed))} "
                f"({size(lost_bytes)}), and {percent(exposure.exposed_share)} of all depend on "
                f"some one {unit}."
            )
        if level == HOST and exposure.exposed_share_if_down_lost > exposure.exposed_share:
            yield (
                f"If the disks that are down never come back, "
                f"{percent(exposure.exposed_share_if_down_lost)} depend on some one host."
            )
        halting = [harm for harm in exposure.harms if not len(harm.destroyed)]
        if halting and (level == HOST or not stopped):
            yield (
                f"The loss of one {unit} would only stop IO (min_size {audit.pool.min_size}), on "
                f"up to {_volumes(audit, len(halting[0].stopped))}: "
                f"{listed([harm.unit for harm in halting])}."
            )
        destroyed, stopped = destroyed or bool(fatal), stopped or bool(halting)


def _healing(audit: Audit) -> str:
    if audit.pool.fixed_sets:
        return "Its sets are fixed, so a lost disk or host is rebuilt only once it is replaced."
    if audit.healing == "yes":
        rest = " for the data that survives" if audit.exposures[HOST].exposed_share else ""
        if audit.picture.system == "ceph" and audit.limits.get(HOST, 1) > 1:
            rest += ", though Ceph may wait until the host is removed from the CRUSH map"
        return f"A lost host can be rebuilt on the others{rest}."
    hosts = audit.picture.topology.count(HOST, audit.site.disks)
    detail = (
        f"{audit.pool.n} chunks on {counted(hosts, 'working host')}"
        if audit.healing == "no_place"
        else f"its disks hold {size(audit.used_bytes)}, and may be filled to "
        f"{percent(audit.picture.full_ratio)}"
    )
    return f"A lost host cannot be rebuilt: {_NO_HEALING[audit.healing]} ({detail})."


def _risk(audit: Audit) -> str:
    now, healed = chance(audit.loss_events_per_year), chance(audit.healed_loss_events_per_year)
    chances = now if now == healed else f"{healed} once healed, and {now} if it stays as it is"
    return (
        f"Its yearly chance of loss through disk failures is {chances}, with "
        f"{duration(audit.rebuild_hours)} to rebuild a disk."
    )


def reason(advice: Advice, doubled: Advice, holds: bool) -> Iterator[str]:
    audit, change = advice.audit, advice.change
    if advice.kept_because:
        why = _KEPT[advice.kept_because]
        if advice.kept_because == "cheapest" and audit.pool.fixed_sets:
            why = "no cheaper scheme is as safe on these disks"
        yield f"Keep it as it is: {why}."
        if audit.recovered.healing != "yes" and not audit.pool.fixed_sets:
            remedy = "a host" if audit.recovered.healing == "no_place" else "capacity"
            yield f"Add {remedy} so that it can heal."
    if audit.flaws:
        yield f"It is unsafe: {_flaws(audit)}."
    if advice.action == "add_hosts":
        hosts = counted(audit.picture.topology.count(HOST, audit.recovered.site.disks), "host")
        yield f"No scheme is safe on its {hosts}: add hosts. `tiger advise --hosts` compares sizes."
    if change:
        yield from _change(change)
    if stopgap := advice.stopgap:
        yield (
            f"Until then, {phrases.layout(stopgap.layout)} ends the exposure with no new pool, for "
            f"up to {size(stopgap.transition_bytes)} of IO, at a yearly chance of loss of "
            f"{chance(stopgap.loss_events_per_year)}."
        )
    if audit.volume_counts["degraded"]:
        yield "Before all else, let the chunks that are down or missing come back or be rebuilt."
    if holds:
        yield "The advice holds at twice the AFR."
    else:
        instead = "to keep it" if doubled.action == "keep" else "to add hosts"
        instead = phrases.layout(doubled.change.layout) if doubled.change else instead
        why = "that would be too risky, and " * ("too_risky" in doubled.audit.flaws)
        yield f"At twice the AFR {why}the advice would be {instead}."


def _flaws(audit: Audit) -> str:
    words = {
        "exposed": "one host can destroy data",
        "too_few_parities": "it does not survive two failed disks",
        "too_risky": f"its yearly chance of loss is above {chance(10**-audit.assumed.nines)}",
    }
    return ", and ".join(words[flaw] for flaw in audit.flaws)


def _change(change: Change) -> Iterator[str]:
    saved = change.saved_bytes
    space = f"saves {size(saved)}" if saved > 0 else f"costs {size(-saved)} more"
    yield (
        f"{'Change it' if change.in_place else 'Copy it'} to {phrases.layout(change.layout)}, "
        f"which survives a {change.survives}, has a yearly chance of loss of "
        f"{chance(change.loss_events_per_year)}, and {space if saved else 'takes no more space'}."
    )
    if change.in_place:
        yield f"That needs no new pool, and up to {size(change.transition_bytes)} of IO."
    else:
        room = (
            "the disks have that room"
            if change.has_room
            else "the disks lack that room, so copy and delete a part at a time"
        )
        if change.audit.pool.fixed_sets:
            room = "new sets need disks of their own"
        yield (
            f"The copy takes {size(change.transition_bytes)} of IO, and "
            f"{size(change.room_needed_bytes)} beside the old pool: {room}."
        )
    if not change.fits:
        yield "The result does not fit on these disks: add capacity first."
    elif change.healing != "yes" and not change.audit.pool.fixed_sets:
        yield f"A lost host could not be rebuilt afterwards: {_NO_HEALING[change.healing]}."
    if change.layout.k > change.audit.pool.k:
        yield "Small writes get slower as k grows."
