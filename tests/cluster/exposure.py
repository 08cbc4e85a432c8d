"""Judges a planned move by brute force, from the public interface alone."""

from collections import Counter


def is_exposed(scheme, units):
    lost = (sum(1 << i for i, own in enumerate(units) if own == unit) for unit in set(units))
    return not all(map(scheme.survives, lost))


def needless_exposure(cluster, disks, move, survive=None):
    """Disks with room on which the move would not have exposed its stripes, if it does.

    Call it right after planning. `disks` has every Disk that was ever added, by serial. A caller
    with many moves reads `survive` from the cluster's status once.
    """
    survive = survive or cluster.status().survive
    level = "host" if survive == "disk" else survive

    def units(serials):
        return [getattr(disks[serial], level) for serial in serials]

    old, new = units(move.old_disks), units(move.new_disks)
    if is_exposed(move.old_scheme, old) or not is_exposed(move.new_scheme, new):
        return None
    if not move.urgent:
        return "it could have waited"
    (volume,) = (own for own in cluster.volumes() if own.id == move.volume_id)
    fragment_bytes = (volume.raw_bytes + volume.reserved_bytes) // volume.scheme.n
    roomy = [
        own.serial for own in cluster.usage() if own.free_bytes >= fragment_bytes and not own.down
    ]
    if move.kind == "restripe":
        scheme, kept = move.old_scheme, {}
    else:
        scheme = move.new_scheme
        kept = {i: own for i, own in enumerate(move.new_disks) if i not in move.positions}
        roomy = [own for own in roomy if own not in move.old_disks]
    # The emptiest unit first, which is the best that can be done for a code like 6-of-9.
    for position in sorted(set(range(scheme.n)) - kept.keys()):
        held = Counter(units(kept.values()))
        if not (free := [own for own in roomy if own not in kept.values()]):
            return None
        kept[position] = min(free, key=lambda own: held[units([own])[0]])
    better = [kept[position] for position in range(scheme.n)]
    return None if is_exposed(scheme, units(better)) else better
