"""Says in plain words what an audit found in a pool, and why the advice is what it is."""

from collections.abc import Iterator, Mapping, Sequence

from tiger.advice.audit import Audit
from tiger.advice.changes import Advice, Change
from tiger.formats import percent, size
from tiger.reliability.exposure import Tolerance
from tiger.reliability.topology import HOST, JOURNAL
from tiger_adapters.advice import minio, phrases
from tiger_adapters.advice.ceph import sentences as ceph
from tiger_adapters.advice.ceph.audit import CephAudit
from tiger_adapters.advice.ceph.change import CephChange, MinSizeChange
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
    """What the audit found, the worst first."""
    yield from _state(audit)
    yield from _harms(audit)
    yield f"Once it is clean, {_losses(audit, audit.tolerances)}."
    yield _healing(audit)
    yield _risk(audit)
    yield from ceph.findings(audit) if isinstance(audit, CephAudit) else ()


def capacity_bytes(audit: Audit, change: Change | None = None) -> float:
    """The most user bytes that the pool could hold, with its disks full and to itself."""
    assessment, shape = (
        (change.assessment, change.layout) if change else (audit.assessment, audit.pool)
    )
    overhead = audit.raw_bytes_as(shape.k, shape.n) / max(audit.pool.total_bytes, 1)
    return assessment.capacity_bytes / audit.picture.full_ratio / (overhead or shape.n / shape.k)


def _losses(audit: Audit, tolerances: Mapping[str, Tolerance]) -> str:
    """The units that can be lost at once: for writes, for reads and for the data."""

    def units(measure: str) -> str:
        counts = {
            v: getattr(tolerances[v], measure) for v in reversed(list(tolerances)) if v != JOURNAL
        }
        # A level is named only if more of its units can be lost than of the level above.
        named = {number: level for level, number in reversed(counts.items()) if number}
        spared = " or ".join(counted(number, named[number]) for number in sorted(named))
        return spared + " but no host" * (not counts[HOST]) if spared else "no disk"

    writes, data = units("io"), units("data")
    reads = writes if audit.min_size_stops_reads else data
    return f"writes outlast the loss of {writes}; reads, of {reads}; and its data, of {data}"


def _volumes(audit: Audit, count: int) -> str:
    return counted(count, phrases.volume(audit.picture.system))


def _state(audit: Audit) -> Iterator[str]:
    counts = audit.volume_counts
    if counts["degraded"]:
        inactive = f"; IO has stopped on {counts['inactive']:,}" if counts["inactive"] else ""
        yield f"Chunks are down or missing in {_volumes(audit, counts['degraded'])}{inactive}."
    if counts["lost"]:
        yield f"Too few chunks are left to read {_volumes(audit, counts['lost'])}."


def _harms(audit: Audit) -> Iterator[str]:
    """What the loss of one unit would do: first where it destroys data, then where it stops IO."""
    halts = []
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
            what = "reads and writes" if audit.min_size_stops_reads else "writes, though not reads"
            halts.append(
                f"The loss of one {unit} would stop {what} ({audit.pool.min_size} chunks are "
                f"needed), on up to {len(halting[0].stopped):,} of "
                f"{_volumes(audit, len(audit.pool.members))}: {listed([h.unit for h in halting])}."
            )
        destroyed, stopped = destroyed or bool(fatal), stopped or bool(halting)
    yield from halts


def _healing(audit: Audit) -> str:
    if audit.pool.fixed_sets:
        return "Its sets are fixed, so a lost disk or host is rebuilt only once it is replaced."
    if audit.healing == "yes":
        rest = " for the data that survives" if audit.exposures[HOST].exposed_share else ""
        if flags := ", ".join(audit.blocking_flags):
            rest += f", but not by itself while these flags are set: {flags}"
        return f"A lost host can be rebuilt on the others{rest}."
    if isinstance(audit, CephAudit) and audit.healing == "stalls":
        why = ceph.stalling(audit.stuck_pgs(), len(audit.pool.members))
        return f"A lost host is not rebuilt by itself: {why}."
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
    audit, change, refused = advice.audit, advice.change, advice.refused
    if audit.volume_counts["degraded"]:
        yield "Before all else, let the chunks that are down or missing come back or be rebuilt."
    if advice.kept_because:
        why = _KEPT[advice.kept_because if audit.pool.total_bytes else "too_small"]
        if advice.kept_because == "cheapest" and (audit.pool.fixed_sets or refused):
            why = "no cheaper scheme is as safe and would work here"
        yield f"Keep it as it is: {why}."
        if audit.recovered.healing in _NO_HEALING and not audit.pool.fixed_sets:
            remedy = "a host" if audit.recovered.healing == "no_place" else "capacity"
            yield f"Add {remedy} so that it can heal."
    if audit.flaws:
        yield f"It is unsafe: {_flaws(audit, audit.flaws)}."
    if refused:
        yield f"{phrases.layout(refused.layout)} is not advised: {refused.objection}."
    elif advice.action == "add_hosts":
        hosts = counted(audit.picture.topology.count(HOST, audit.recovered.site.disks), "host")
        yield f"No scheme is safe on its {hosts}: add hosts. `tiger advise --hosts` compares sizes."
    if isinstance(change, MinSizeChange):
        yield f"Set min_size {change.layout.min_size} once the pool is clean. No data moves."
    elif change:
        yield f"{'Change' if change.in_place else 'Copy'} it to {_outcome(change)}."
        yield from _costs(change)
    if stopgap := advice.stopgap:
        yield (
            f"Until then, {phrases.layout(stopgap.layout)} ends the exposure with no new pool, for "
            f"{size(stopgap.transition_bytes)} of IO, at a yearly chance of loss of "
            f"{chance(stopgap.loss_events_per_year)}."
        )
        yield from _system_costs(stopgap)
    if holds:
        yield "The advice holds at twice the AFR."
    else:
        instead = "to keep it" if doubled.action == "keep" else "to add hosts"
        instead = phrases.layout(doubled.change.layout) if doubled.change else instead
        why = "that would be too risky, and " * ("too_risky" in doubled.audit.flaws)
        yield f"At twice the AFR {why}the advice would be {instead}."


def verdict(change: Change) -> Iterator[str]:
    """The judgement on the user's own plan."""
    audit = change.audit
    if change.objection:
        yield f"{phrases.layout(change.layout)} would not work: {change.objection}."
        return
    yield f"Your plan is {_outcome(change)}."
    fatal = [v for v in change.gives_up if change.tolerances[v].data < 1]
    if change.flaws:
        yield f"It is unsafe: {_flaws(audit, change.flaws)}."
    elif fatal:
        yield f"The loss of one {fatal[0]} could destroy data, which the pool survives now."
    else:
        yield "Its data is safe."
    if change.tolerances[HOST].io < 1:
        yield "The loss of one host would stop its writes."
    if weaker := [level for level in change.gives_up if level not in fatal]:
        yield f"It stands the loss of a {weaker[0]} less well than the pool does now."
    yield f"The pool's yearly chance of loss is {chance(audit.healed_loss_events_per_year)} now."
    yield from _costs(change)


def _flaws(audit: Audit, flaws: Sequence[str]) -> str:
    words = {
        "exposed": "one host can destroy data",
        "too_few_parities": "it does not survive two failed disks",
        "too_risky": f"its yearly chance of loss is above {chance(10**-audit.assumed.nines)}",
        "short_rule": "its rule does not place all its chunks",
        "low_min_size": "it takes writes when no redundancy is left",
    }
    return ", and ".join(words[flaw] for flaw in flaws)


def _outcome(change: Change) -> str:
    saved = change.saved_bytes
    space = f"saves {size(saved)}" if saved > 0 else f"costs {size(-saved)} more"
    return (
        f"{phrases.layout(change.layout)}, which has a yearly chance of loss of "
        f"{chance(change.loss_events_per_year)}, and {space if saved else 'stores as many bytes'}"
    )


def _costs(change: Change) -> Iterator[str]:
    audit, io = change.audit, size(change.transition_bytes)
    yield f"Afterwards, {_losses(audit, change.tolerances)}."
    before, after = size(capacity_bytes(audit)), size(capacity_bytes(audit, change))
    if before != after:
        way = "rises" if capacity_bytes(audit) < capacity_bytes(audit, change) else "falls"
        yield f"The most that the pool can hold {way} from {before} to {after}."
    if not change.fits:
        yield "The result does not fit on these disks: add capacity first."
    elif isinstance(change, CephChange) and change.healing == "stalls":
        why = ceph.stalling(change.stuck_pgs, change.volumes)
        yield f"A lost host would not be rebuilt by itself: {why}."
    elif change.healing != "yes" and not audit.pool.fixed_sets:
        yield f"A lost host could not be rebuilt afterwards: {_NO_HEALING[change.healing]}."
    if change.in_place and not audit.pool.fixed_sets:
        yield f"That needs no new pool, and at most {io} of IO."
    elif not audit.pool.fixed_sets:
        room = (
            "have that room"
            if change.has_room
            else "lack that room, so copy and delete a part at a time"
        )
        yield (
            f"The copy takes {io} of IO, and {size(change.room_needed_bytes)} beside the old pool: "
            f"the disks {room}."
        )
    if change.layout.k > audit.pool.k:
        yield "Small writes get slower as k grows."
    yield from _system_costs(change)


def _system_costs(change: Change) -> Iterator[str]:
    if isinstance(change, CephChange):
        yield from ceph.about_change(change)
    elif isinstance(change, minio.MinioChange):
        yield from minio.about_change(change)
