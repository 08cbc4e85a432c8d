"""Says why a stripe found no place, and what would give it one."""

import numpy as np

from tiger.arrays import Floats
from tiger.control.allocator import Need, Request
from tiger.control.catalog import Catalog
from tiger.control.disks import Access
from tiger.control.room import RoomFinder
from tiger.errors import ClusterFullError, NoSafeSchemeError, PlacementError, TigerError
from tiger.placement.policy import NO_DISK
from tiger.reliability.safety import NO_SCHEME, cheapest_for_afrs
from tiger.reliability.space import Space


def no_safe_scheme(catalog: Catalog, data_class: str, afrs: Floats) -> NoSafeSchemeError:
    """Says why disks with these AFRs, in this order, can bear none of a class's schemes."""
    menu = catalog.menu(data_class)
    if not len(possible := menu[catalog.n[menu] <= len(afrs)]):
        code = catalog.entries[menu[catalog.n[menu].argmin()]].code
        return NoSafeSchemeError(
            f"there are {len(afrs)} disks, but the narrowest scheme, {code}, needs {code.n}: "
            "add disks, or allow a narrower scheme"
        )
    hardiest = possible[catalog.tolerated_afr[possible].argmax()]
    code = catalog.entries[hardiest].code
    return NoSafeSchemeError(
        f"no scheme is safe on these disks: {code} tolerates a mean AFR of "
        f"{catalog.tolerated_afr[hardiest]:.1%}, and its disks would have "
        f"{afrs[: code.n].mean():.1%}. Add safer disks, allow a scheme with more parities, or "
        "lower the target"
    )


def refusal(
    room: RoomFinder, size_bytes: int, request: Request, rng: np.random.Generator
) -> TigerError:
    catalog, disks, menu = room.catalog, room.disks, room.catalog.menu(request.data_class)
    topology, demands = room.topology, room.topology.demands
    narrowest = catalog.entries[menu[catalog.n[menu].argmin()]].code
    safest = np.sort(disks.afr[disks.access == Access.UP])
    unsafe = cheapest_for_afrs(catalog.rules, catalog.patterns, menu, safest) == NO_SCHEME
    if len(safest) < narrowest.n or (unsafe and catalog.adaptive[menu[0]]):
        return no_safe_scheme(catalog, request.data_class, safest)
    chunk_bytes = -(-size_bytes // narrowest.k)
    roomy = int((disks.view().free_bytes >= chunk_bytes).sum())
    anywhere, last_rung = Request(Need.ANY, request.data_class), len(demands.rungs) - 1
    proposed = room.allocator.propose(1, chunk_bytes, anywhere, menu, last_rung, rng)
    if (picked := int((proposed.members != NO_DISK).sum())) < narrowest.n <= roomy:
        return PlacementError(
            f"the placement function returned too few disks: {picked} of the {roomy} with room, "
            f"where {narrowest} needs {narrowest.n}. Have it return more, or allow a narrower "
            "scheme",
            "too_few",
        )
    spread, fitting, *_ = demands.rungs[0]
    up = Space(disks.live_bytes * (disks.access == Access.UP), spread.units)
    if topology.is_required and not (fitting & (topology.holds(up, spread)[:-1] > 0))[menu].any():
        unit, spare = demands.level.name.lower(), spread.spare_parities
        return NoSafeSchemeError(
            f"no scheme survives the loss of a {unit} with {spare} parities left on the disks that "
            f"are up: add {unit}s, allow a scheme with fewer data chunks or more parities, or "
            "lower `survive` or `spare_parities`"
        )
    capacity_bytes = disks.total_capacity_bytes
    is_stranded = room.manager.free_bytes() - request.keep_free_bytes > narrowest.n * chunk_bytes
    stranded = (
        "The rest lies on too few disks or hosts for a stripe and its rebuild. " * is_stranded
    )
    return ClusterFullError(
        f"the cluster is too full for a stripe of {size_bytes:,} bytes: no safe set of disks has "
        f"room. Volumes take {1 - room.manager.free_bytes() / capacity_bytes:.0%} of the space, "
        f"and new data may take {1 - request.keep_free_bytes / capacity_bytes:.0%}. {stranded}"
        "Add disks, free stripes or ask for a smaller one"
    )
