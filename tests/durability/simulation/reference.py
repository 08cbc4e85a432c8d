"""A slow, plain simulator of the same model, in sets and dictionaries, to check the kernels by."""

import math
from collections import defaultdict

from tiger.durability.simulation.centre import symbol_order
from tiger.durability.simulation.events import (
    DISK_FAILURE,
    NODE_FAILURE,
    OUTAGE,
    RACK_TRANSIENT,
)


class Reference:
    """Plays a timeline on a placement. Outages crash every node of their rack, or none."""

    def __init__(self, centre, conditions, setup):
        self.centre, self.conditions, self.setup = centre, conditions, setup
        self.stripes = setup.layout.stripes.fragment_disk.reshape(-1, centre.code.n).tolist()
        self.symbols = symbol_order(centre.code)
        self.rebuilt = defaultdict(float)
        self.back = defaultdict(float)
        self.downs = [
            (a, b, range(c, d)) for a, b, c, d in zip(*setup.timeline.transients, strict=True)
        ]
        self.queue_free = 0.0
        self.repairs = []

    def run(self):
        """The time at which the mission ends, and the chunks lost."""
        node = self.centre.disks_per_node
        rack = node * self.centre.nodes_per_rack
        for now, kind, unit, duration in zip(*self.setup.timeline.events, strict=True):
            size = {DISK_FAILURE: 1, NODE_FAILURE: node}.get(kind, rack)
            disks, start = range(unit * size, (unit + 1) * size), now
            if kind in (OUTAGE, RACK_TRANSIENT):
                start = now + duration
                self.downs.append((now, start, disks))
                if kind == RACK_TRANSIENT or not self.conditions.outage_crash_share:
                    continue
            if lost := self.fail(disks, now, start):
                return now, lost
        return self.conditions.mission_hours, 0

    def fail(self, disks, now, start):
        struck = [d for d in disks if self.rebuilt[d] <= now and self.on(d)]
        self.rebuilt.update(dict.fromkeys(struck, math.inf))
        if lost := sum(self.unrecoverable(s, now) for s in range(len(self.stripes))):
            return lost
        for disk in struck:
            traffic = self.setup.layout.disk_traffic_bytes[disk]
            for stripe in self.on(disk):
                others = set(self.stripes[stripe]) - {disk}
                if any(self.rebuilt[other] > now for other in others):
                    traffic += self.setup.layout.stripes.second_loss_bytes
            hours = traffic / self.conditions.bandwidth_bytes_per_second / 3600
            self.queue_free = max(self.queue_free, now) + hours
            least = self.conditions.rebuild.location_hours
            self.rebuilt[disk] = start + max(self.queue_free - now, least)
            self.repairs.append((disk, now, self.rebuilt[disk]))
            for stripe in self.on(disk):
                if wait := self.readable(stripe, now, start) - start:
                    self.back[stripe, disk] = self.rebuilt[disk] + wait
        return 0

    def on(self, disk):
        return [number for number, disks in enumerate(self.stripes) if disk in disks]

    def missing(self, stripe, now, down=()):
        return sum(
            1 << symbol
            for symbol, disk in zip(self.symbols, self.stripes[stripe], strict=True)
            if max(self.rebuilt[disk], self.back[stripe, disk]) > now or disk in down
        )

    def unrecoverable(self, stripe, now):
        code, lost = self.centre.code, self.missing(stripe, now)
        if code.survives(lost):
            return 0
        groups = [code.group_bitmap(group) for group in range(getattr(code, "groups", 0))]
        return lost.bit_count() - sum((lost & group).bit_count() == 1 for group in groups)

    def readable(self, stripe, now, start):
        known = [(end, disks) for begin, end, disks in self.downs if begin <= now and end > start]
        for hours in sorted([start, *(end for end, _ in known)]):
            down = {disk for end, disks in known if end > hours for disk in disks}
            if self.centre.code.survives(self.missing(stripe, now, down)):
                return hours
        raise AssertionError("a stripe that is not lost must become readable")
