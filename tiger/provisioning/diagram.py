"""One unit's reliability block diagram, and the impact of each part that follows from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from tiger.arrays import Floats, Ints
from tiger.errors import InputError
from tiger.provisioning.system import Need, System

MAX_LINKS = 200_000
_MAX_PATHS = 2.0**44  # Sums over a group's disks must stay exact in a float.
_REMOVALS_AT_ONCE = 256


@dataclass(frozen=True)
class Diagram:
    """Every part in a unit is a numbered block, and each of its needs a numbered socket."""

    blocks: dict[str, range]
    """The blocks of each kind of part, suppliers first."""
    socket_owner: Ints
    links: Any
    """A sparse matrix of sockets by blocks, with a 1 where the block supplies the socket."""
    groups: Ints
    """The blocks of each redundancy group, a row each."""
    parities: int

    @property
    def size(self) -> int:
        return int(self.links.shape[1])


def build_diagram(system: System) -> Diagram:
    blocks: dict[str, range] = {}
    size = 0
    for name in system.suppliers_first():
        blocks[name] = range(size, size + system.parts[name].count)
        size = blocks[name].stop
    owners: list[int] = []
    links: list[tuple[int, int]] = []
    for name, part_blocks in blocks.items():
        for need in system.parts[name].needs:
            for index, block in enumerate(part_blocks):
                for supplier in dict.fromkeys(need.any_of):
                    wired = _wired(need, index, len(part_blocks), blocks[supplier])
                    links += [(len(owners), other) for other in wired]
                owners.append(block)
                if len(links) > MAX_LINKS:
                    raise InputError(
                        f"{system.name}: parts.{name}.needs: over the limit of {MAX_LINKS:,} "
                        "links in a unit; describe a smaller unit"
                    )
    ends = np.array(links, dtype=np.int64).reshape(-1, 2).T
    matrix = sparse.csr_array((np.ones(len(links)), tuple(ends)), shape=(len(owners), size))
    disks, code = np.array(blocks[system.groups.part]), system.groups.code
    spread = system.groups.layout == "round_robin"
    groups = disks.reshape(code.n, -1).T if spread else disks.reshape(-1, code.n)
    return Diagram(blocks, np.array(owners, dtype=np.int64), matrix, groups, code.parities)


def _wired(need: Need, index: int, count: int, suppliers: range) -> range:
    """The suppliers of the part at `index` among `count` of its kind."""
    if need.wiring == "all":
        return suppliers
    if need.wiring == "round_robin":
        return suppliers[index % len(suppliers) :: count]
    first = index * len(suppliers) // count
    return suppliers[first : max(first + 1, (index + 1) * len(suppliers) // count)]


def impacts(system: System) -> dict[str, int]:
    """For each kind of part, the most paths that one failure takes from one redundancy group.

    Only the group's parities + 1 worst-hit disks count, since losing that many makes it
    unavailable (Wan et al., section 5.2.3).

    Example:
        >>> from tiger.provisioning import load_system
        >>> impacts(load_system("spider1"))["enclosure"]
        32
    """
    diagram = build_diagram(system)
    whole = _count_paths(diagram, np.ones((diagram.size, 1)))
    if not whole.max() <= _MAX_PATHS:
        raise InputError(f"{system.name}: too many paths to count; remove repeated needs")
    impact = dict.fromkeys(system.parts, 0)
    for name, part_blocks in diagram.blocks.items():
        for start in range(0, len(part_blocks), _REMOVALS_AT_ONCE):
            removed = np.array(part_blocks[start : start + _REMOVALS_AT_ONCE])
            present = (np.arange(diagram.size)[:, None] != removed).astype(np.float64)
            lost = (whole - _count_paths(diagram, present))[diagram.groups]
            worst = np.sort(lost, axis=1)[:, -diagram.parities - 1 :].sum(axis=1)
            impact[name] = max(impact[name], int(worst.max()))
    return impact


def _count_paths(diagram: Diagram, present: Floats) -> Floats:
    """The paths to each block (rows) in each state (columns). Alternatives add; needs multiply."""
    paths = present.copy()
    for part_blocks in diagram.blocks.values():
        sockets = np.flatnonzero(np.isin(diagram.socket_owner, part_blocks))
        for need in sockets.reshape(-1, len(part_blocks)):
            with np.errstate(over="ignore", invalid="ignore"):
                paths[part_blocks.start : part_blocks.stop] *= diagram.links[need] @ paths
    return paths
