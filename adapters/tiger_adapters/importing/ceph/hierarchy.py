"""Reads the CRUSH tree: where each OSD is, and what a pool's rule may choose from."""

from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from tiger.errors import InputError
from tiger.reliability.topology import DISK, HOST, JOURNAL, SLOT
from tiger_adapters.importing.ceph.shapes import Bucket, CrushMap, PoolSettings, Rule


@dataclass(frozen=True)
class Reach:
    """What a rule takes, and how it spreads chunks."""

    osds: frozenset[int]
    spread: frozenset[str]
    roots: tuple[str, ...]
    """As CRUSH names them: `default~hdd` is the devices of class hdd under `default`."""


class Hierarchy:
    def __init__(self, crush: CrushMap, file: str) -> None:
        self.crush, self._file = crush, file
        by_id = {bucket.id: bucket for bucket in crush.buckets}
        children = {
            number: [item.id for item in bucket.items if item.id < 0]
            for number, bucket in by_id.items()
        }
        try:
            self.buckets = {n: by_id[n] for n in TopologicalSorter(children).static_order()}
            """Every bucket comes after those inside it."""
        except (CycleError, KeyError):
            raise self._damaged("its buckets do not form a tree") from None
        self._parents: dict[int, Bucket] = {}
        self.weights: dict[int, int] = {}
        # An item may be in several trees. The smallest bucket around it says most of where it is.
        for bucket in sorted(crush.buckets, key=lambda bucket: bucket.type_id):
            for item in () if bucket.is_shadow else bucket.items:
                self._parents.setdefault(item.id, bucket)
                self.weights.setdefault(item.id, item.weight)
        self._types = sorted(crush.types, key=lambda kind: kind.type_id)

    def places(self, osd: int) -> dict[str, str]:
        """The buckets above an OSD by their type. A root is a set of disks, and no place."""
        found: dict[str, str] = {}
        item = osd
        while parent := self._parents.get(item):
            if parent.type_name not in ("root", SLOT, DISK, JOURNAL):
                found.setdefault(parent.type_name, parent.name)
            item = parent.id
        return found

    def levels(self, in_use: set[str]) -> tuple[str, ...]:
        """These types and `host`, from the smallest, after the levels inside a host."""
        names = [kind.name for kind in self._types if kind.name not in (DISK, JOURNAL)]
        ordered = [DISK, JOURNAL, *(names if HOST in names else [HOST, *names])]
        return tuple(name for name in ordered if name in in_use | {DISK, HOST})

    def rule(self, pool: PoolSettings) -> Rule:
        """Before Ceph 12 a pool named its rule by ruleset. Since then the two are equal."""
        by_ruleset = (rule for rule in self.crush.rules if rule.ruleset == pool.crush_rule)
        by_id = (rule for rule in self.crush.rules if rule.rule_id == pool.crush_rule)
        if not (rule := next(by_ruleset, None) or next(by_id, None)):
            raise self._damaged(f"it lacks rule {pool.crush_rule}")
        return rule

    def reach(self, rule: Rule) -> Reach:
        taken = [step.item for step in rule.steps if step.op == "take"]
        if any(item < 0 and item not in self.buckets for item in taken):
            raise self._damaged(f"rule {rule.rule_id} takes a bucket that it lacks")
        roots = [self.buckets[item] for item in dict.fromkeys(taken) if item < 0]
        spread = {step.type for step in rule.steps if step.op.startswith("choose")}
        if len(roots) > 1:
            spread |= {root.type_name for root in roots}
        osds = frozenset(osd for item in taken for osd in self._weighted_osds(item))
        return Reach(osds, frozenset(spread), tuple(root.name for root in roots))

    def osds_outside(self, root: int, type_name: str) -> list[int]:
        """The OSDs under a root that no bucket of this type below the root holds."""
        return sorted(self._weighted_osds(root, type_name))

    def _weighted_osds(self, top: int, skipped_type: str | None = None) -> Iterator[int]:
        waiting, seen = [top], {top}
        while waiting:
            if (item := waiting.pop()) >= 0:
                yield item
            elif item == top or self.buckets[item].type_name != skipped_type:
                inside = {child.id for child in self.buckets[item].items if child.weight} - seen
                waiting += inside
                seen |= inside

    def _damaged(self, flaw: str) -> InputError:
        return InputError(
            f"{self._file}: the CRUSH map is damaged ({flaw}); save `ceph report` again"
        )
