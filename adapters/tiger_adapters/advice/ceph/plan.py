"""Plans for hosts that Ceph will run, with the profile and rule of a scheme."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from tiger.advice.audit import SAFE_DISK_LOSSES
from tiger.advice.layouts import Layout
from tiger.advice.picture import Picture
from tiger.advice.planning import VOLUMES_PER_DISK, Plan
from tiger.arrays import Ints
from tiger.reliability.topology import HOST
from tiger_adapters.advice.ceph import rules, script
from tiger_adapters.advice.ceph.crush import Crush, losses_to_try
from tiger_adapters.advice.ceph.placement import place
from tiger_adapters.importing.ceph.crushtool import CrushtoolError
from tiger_adapters.importing.ceph.shapes import WEIGHT_ONE, Report

_USUAL_PARITIES = 4
_MOST_DRAWS = 1_000_000
"""Placement groups times chunks times hosts: the hashes of one run of crushtool."""
_MOST_OSDS_TRIED = 5_000
"""crushtool takes minutes to compile a larger map."""
ROOT = -1
_TUNABLES = {
    "choose_local_tries": 0,
    "choose_local_fallback_tries": 0,
    "choose_total_tries": 50,
    "chooseleaf_descend_once": 1,
    "chooseleaf_vary_r": 1,
    "chooseleaf_stable": 1,
}
"""The profile `jewel`, which new clusters get."""


class CephPlan(Plan):
    assess = staticmethod(rules.assess_in_ceph)

    def shapes(self) -> Iterator[tuple[int, int]]:
        """A host for each chunk, unless too few hosts leave no such code that can heal.

        Many parities pay only where several chunks must share a rack.
        """
        hosts = len(self.site.topology.names[HOST])
        units = hosts if hosts >= 2 + SAFE_DISK_LOSSES + 1 else len(self.site.disks)
        for n in range(2, min(self.assumed.max_width, units) + 1):
            for k in range(1, n):
                is_usual = n - k <= _USUAL_PARITIES - (k == 1)
                if is_usual or (k > 1 and self.survive != HOST and n <= 3 * k):
                    yield k, n

    def objection(self, layout: Layout) -> str:
        return rules.objection(layout)

    def stalls(self, layout: Layout) -> bool:
        return layout.per_host > 1

    def commands(self, layout: Layout) -> Iterator[str]:
        rule, verdict = self._proven_rule(layout)
        name = script.new_name("", layout, ())
        yield from [script.START] * bool(rule)
        yield f"# {verdict}."
        if rule:
            details = {"root": "default", "device_class": ""} | dict(self.hardware.details)
            yield from script.make_rule(rule, name, details)
            yield from script.pool_to_make(name, layout)

    @cached_property
    def _crush(self) -> Crush:
        return Crush(report_for(self.hardware))

    def _proven_rule(self, layout: Layout) -> tuple[rules.NewRule | None, str]:
        site, usual = self.site, rules.new_rules(layout)[0]
        if len(site.disks) > _MOST_OSDS_TRIED:
            return (
                usual,
                f"These commands are unproven, as there are over {_MOST_OSDS_TRIED:,} OSDs",
            )
        chunks = min(
            len(site.disks) * VOLUMES_PER_DISK, _MOST_DRAWS // len(site.topology.names[HOST])
        )
        pgs = max(chunks // layout.n, 1)
        pool = self._crush.new_pool(layout, pgs)
        try:
            placed = place(self._crush, site.topology, pool, layout, ROOT)
            if not placed or placed.bad_pgs:
                return None, "crushtool finds no rule that places all chunks on such uneven hosts"
            stuck = placed.crush.stuck_pgs(pool, placed.rule, losses_to_try(site, pool))
        except CrushtoolError as error:
            return usual, f"These commands are unproven: {' '.join(str(error).split())}"
        verdict = f"On a map of such hosts, crushtool gives {pgs:,} placement groups all chunks"
        healing = (
            f"with a host out, {stuck:,} stay short" if stuck else "they leave a host that is out"
        )
        return placed.new_rule, f"{verdict}; {healing}"


def report_for(hardware: Picture) -> Report:
    """A report with the map that Ceph would make for these hosts. Disk n is `osd.n`."""
    topology, types = hardware.topology, ["osd", *hardware.topology.host_levels, "root"]
    # Weights count only against each other, and their sum must keep within CRUSH's 32 bits.
    shares = topology.room_bytes / topology.room_bytes.sum()
    weights = np.ceil(shares * min(len(hardware.disks), 2**14) * WEIGHT_ONE)
    buckets: list[dict[str, Any]] = []

    def item(type_id: int, disks: Ints) -> dict[str, int]:
        number = int(disks[0]) if type_id == 0 else ROOT - len(buckets)
        if type_id:
            bucket = {"id": number, "name": "", "type_id": type_id, "type_name": types[type_id]}
            buckets.append(bucket)
            units = topology.units[types[type_id - 1]][disks] if type_id > 1 else disks
            inside = [item(type_id - 1, disks[units == unit]) for unit in np.unique(units)]
            bucket |= {"alg": "straw2", "items": inside}
        return {"id": number, "weight": int(weights[disks].sum())}

    item(len(types) - 1, np.arange(len(weights)))
    kinds = [{"type_id": number, "name": name} for number, name in enumerate(types)]
    crushmap = {"types": kinds, "buckets": buckets, "rules": [], "tunables": _TUNABLES}
    osds = [{"osd": osd, "up": True, "weight": 1} for osd in range(len(weights))]
    return Report.model_validate({"crushmap": crushmap, "osdmap": {"osds": osds, "pools": []}})
