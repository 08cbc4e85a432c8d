"""Finds a rule under which crushtool gives every placement group all its chunks, kept apart."""

from dataclasses import dataclass

import numpy as np

from tiger.advice.layouts import Layout
from tiger.advice.picture import NO_CHUNK
from tiger.arrays import Flags, Ids, Ints
from tiger.reliability.exposure import chunks_by_unit
from tiger.reliability.topology import Topology
from tiger_adapters.advice.ceph.crush import Crush
from tiger_adapters.advice.ceph.rules import NewRule, new_rules
from tiger_adapters.importing.ceph.shapes import PoolSettings, Rule


@dataclass(frozen=True, eq=False)
class Placement:
    crush: Crush
    """The map as the script leaves it."""
    pool: PoolSettings
    rule: Rule
    new_rule: NewRule | None
    members: Ids
    bad_pgs: int
    """Those that are short of chunks, or have too many in a unit."""


def place(
    crush: Crush,
    topology: Topology,
    pool: PoolSettings,
    layout: Layout,
    root: int | None,
    old_rule: Rule | None = None,
) -> Placement | None:
    """The placement under the first rule that passes, trying `old_rule` first; else the last."""
    tried = [(old_rule, None)] if old_rule else []
    placement = None
    for rule, new_rule in [*tried, *((new.under(root), new) for new in new_rules(layout) if root)]:
        edited = crush.recompiled if new_rule and new_rule.needs_recompiling else crush
        members = edited.members(pool, rule)
        if edited.has_upmaps(pool):
            # Ceph drops an upmap that breaks the pool's rule.
            upmapped = edited.members(pool, rule, upmaps=True)
            members = np.where(_is_bad(upmapped, topology, layout)[:, None], members, upmapped)
        bad_pgs = int(_is_bad(members, topology, layout).sum())
        placement = Placement(edited, pool, rule, new_rule, members, bad_pgs)
        if not bad_pgs:
            break
    return placement


def moved_chunks(before: Ids, after: Ids, k: int) -> Ints:
    """The chunks that move in each group. Copies may trade places, but a code's chunks may not."""
    stays = (after[:, :, None] == before[:, None, :]).any(2) if k == 1 else after == before
    return np.asarray((~stays & (after != NO_CHUNK)).sum(1))


def _is_bad(members: Ids, topology: Topology, layout: Layout) -> Flags:
    is_bad = (members == NO_CHUNK).any(1)
    for level, most in layout.limits.items():
        is_bad |= chunks_by_unit(members, topology.units[level])[:, 0] > most
    return np.asarray(is_bad)
