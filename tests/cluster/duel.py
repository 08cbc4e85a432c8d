"""Runs Tiger beside the fixed code on hardware drawn at random, and lists where it did worse.

Both are plain clusters, asked only through the public interface. To run many seeds:

    python -m tests.cluster.duel FIRST LAST
"""

import random
import sys
from collections import Counter
from contextlib import suppress

from tests.cluster.exposure import is_exposed, needless_exposure
from tiger import Cluster, ClusterFullError, Config, Disk, NoSafeSchemeError

TB = 10**12
SIZES_TB = (2, 4, 8, 12, 16, 24)
STRIPES = 1500
"""About so many fill a cluster."""


def hardware(rng):
    """Each host as its rack and the sizes of its disks."""
    count, slots, size = rng.randint(4, 10), rng.randint(3, 6), rng.choice(SIZES_TB[:3])
    hosts = [[size] * slots for _ in range(count)]
    kind = rng.choice(["even", "mixed", "large disks", "large host", "racks"])
    if kind in ("mixed", "racks"):
        hosts = [rng.choices(SIZES_TB, k=rng.randint(2, 7)) for _ in hosts]
    elif kind == "large disks":
        hosts = [[*sizes[1:], rng.choice(SIZES_TB[3:])] for sizes in hosts]
    elif kind == "large host":
        hosts.append([rng.choice(SIZES_TB[3:])] * rng.randint(6, 16))
    racks = rng.randint(3, 5) if kind == "racks" else 0
    return [(f"r{rng.randrange(racks)}" if racks else None, sizes) for sizes in hosts]


class Side:
    def __init__(self, disks, seed, **settings):
        self.cluster, self.disks = Cluster.open(config=Config(**settings), seed=seed), {}
        self.needless = []
        self.add(disks)

    def add(self, disks):
        self.cluster.add_disks(disks)
        self.disks |= {disk.serial: disk for disk in disks}

    def fill(self, size_bytes, most=10 * STRIPES):
        count = 0
        with suppress(ClusterFullError, NoSafeSchemeError):
            while count < most:
                self.cluster.allocate(size_bytes)
                count += 1
        return count

    def settle(self, budget_bytes=1e18):
        """Plan and commit until nothing is left. Returns how many of the plans had rebuilds."""
        rebuilding = 0
        for _ in range(100):
            if not (moves := self.cluster.plan(budget_bytes=budget_bytes)):
                return rebuilding
            rebuilding += moves[0].reason == "failure"
            survive = self.cluster.status().survive
            self.needless += (
                move
                for move in moves
                if move.reason != "failure"
                and needless_exposure(self.cluster, self.disks, move, survive)
            )
            for move in moves:
                self.cluster.commit(move)
        raise AssertionError("planning does not come to rest")

    def shares(self):
        """Of the data: what still has a chunk on a dead disk, and what one host would destroy."""
        live, found = {disk.serial for disk in self.cluster.disks()}, Counter()
        for volume in self.cluster.volumes():
            hosts = [self.disks[serial].host for serial in volume.disks]
            found["all"] += volume.user_bytes
            found["stuck"] += volume.user_bytes * (not live.issuperset(volume.disks))
            found["exposed"] += volume.user_bytes * is_exposed(volume.scheme, hosts)
            found["lost"] += volume.user_bytes * (volume.health == "lost")
        return {name: found[name] / max(found["all"], 1) for name in ("stuck", "exposed", "lost")}


def events(rng, disks):
    """Failures, drains and growth, each as a name and what to call on a Side."""
    live, hosts = list(disks), {disk.host: disk.rack for disk in disks}

    def leave(how, chosen):
        serials = [disk.serial for disk in chosen]
        live[:] = [disk for disk in live if disk not in chosen]
        return lambda side: getattr(side.cluster, how)(*serials)

    for step in range(4):
        name = rng.choice(["fail", "fail the largest", "retire", "upgrade", "lose a host", "grow"])
        if name in ("upgrade", "grow"):
            size, place = rng.choice(SIZES_TB[2:]) * TB, rng.choice(list(hosts))
            places = hosts.items() if name == "upgrade" else [(f"new{step}", hosts[place])] * 6
            new = [
                Disk(f"n{step}-{i}", "A", size, afr=live[0].afr, host=host, rack=rack)
                for i, (host, rack) in enumerate(places)
            ]
            smallest = sorted(live, key=lambda disk: (disk.capacity_bytes, disk.serial[-1]))
            drain = leave("retire", smallest[: 2 * len(hosts) * (name == "upgrade")])
            live += new
            yield name, lambda side, new=new, drain=drain: (side.add(new), drain(side))
        elif name == "lose a host":
            host = rng.choice(live).host
            yield name, leave("fail", [disk for disk in live if disk.host == host])
        elif name == "fail the largest":
            yield name, leave("fail", [max(live, key=lambda disk: disk.capacity_bytes)])
        else:
            yield name, leave(name, rng.sample(live, 1 if name == "fail" else rng.randint(1, 3)))


def duel(seed):
    """The promises that were broken."""
    rng, broken = random.Random(seed), []
    afr, preset = rng.choice([0.01, 0.02, 0.04]), rng.choice(["field", "field", "paper"])
    disks = [
        Disk(f"h{host}-{slot}", "A", size * TB, afr=afr, host=f"h{host}", rack=rack)
        for host, (rack, sizes) in enumerate(hardware(rng))
        for slot, size in enumerate(sizes)
    ]
    size_bytes = sum(disk.capacity_bytes for disk in disks) // (2 * STRIPES)

    def sides():
        return Side(disks, seed, preset=preset), Side(
            disks, seed, preset=preset, schemes=["6-of-9"]
        )

    def compare(when):
        """False once the fixed code itself is beyond help, after which anything goes."""
        ours, theirs = tiger.shares(), fixed.shares()
        if theirs["stuck"] or (ours["lost"] and theirs["exposed"]):
            return False
        if ours["stuck"]:
            broken.append(f"{when}: {ours['stuck']:.1%} is left on dead disks")
        if ours["exposed"] and not theirs["exposed"]:
            broken.append(f"{when}: {ours['exposed']:.1%} is exposed")
        return not ours["stuck"]

    tiger, fixed = sides()
    promised = tiger.cluster.status().allocatable_bytes / size_bytes
    held, baseline_held = tiger.fill(size_bytes), fixed.fill(size_bytes)
    if held < 0.98 * baseline_held:
        broken.append(f"it holds {held / baseline_held:.1%} of what the fixed code does")
    if abs(promised - held) > 0.1 * held and not tiger.cluster.status().exposed_volumes:
        broken.append(f"it promised room for {promised:.0f} stripes and took {held}")
    # The stripes that the fixed code refused are data that did not fit, and may be exposed.
    if round(tiger.shares()["exposed"] * held) > held - baseline_held:
        compare("full")
    tiger, fixed = sides()
    count = int(baseline_held * rng.choice([0.5, 0.7, 0.85, 0.95]))
    for side in (tiger, fixed):
        side.fill(size_bytes, count)
    for name, event in events(rng, disks):
        was_exposed = fixed.shares()["exposed"]
        for side in (tiger, fixed):
            event(side)
            side.settle(budget_bytes=0)
        if was_exposed and name == "lose a host":
            break
        # The fixed code's rebuilds do not wait for the IO cap, so their outcome may not either.
        if name.startswith(("fail", "lose")) and not compare(f"{name}, with no budget"):
            break
        for side in (tiger, fixed):
            side.settle()
        if not compare(name):
            break
    return broken + [f"{move} exposes its stripes for no need" for move in tiger.needless[:1]]


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        print(seed, *duel(seed), sep="\n  ", flush=True)
