"""Ceph's limits on a layout, and its CRUSH rule, which the proof and the script share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from tiger.advice.layouts import Layout, assess
from tiger.reliability.assessment import Assessment, Assumptions, Site
from tiger.reliability.topology import HOST, SLOT, Limits
from tiger_adapters.importing.ceph.shapes import Rule, Step

MAX_COPIES = 10
_USUAL_TRIES = 100
"""What Ceph gives the rule of an erasure code."""
_MORE_TRIES = 1000
"""On few or uneven hosts CRUSH can give up too soon, and Ceph's manual says to raise its tries."""


@dataclass(frozen=True)
class NewRule:
    layout: Layout
    tries: int

    @property
    def needs_recompiling(self) -> bool:
        """Ceph's commands make only the rules with one chunk in a unit and the usual tries."""
        return self.layout.per_unit > 1 or self.tries != _USUAL_TRIES

    def steps(self, root: int = 0) -> Iterator[Step]:
        layout, mode = self.layout, "firstn" if self.layout.k == 1 else "indep"
        if layout.k > 1 or self.needs_recompiling:
            yield Step(op="set_chooseleaf_tries", num=5)
            yield Step(op="set_choose_tries", num=self.tries)
        yield Step(op="take", item=root)
        if layout.per_unit > 1:
            yield Step(op=f"choose_{mode}", num=-(-layout.n // layout.per_unit), type=layout.level)
        leaf = "osd" if layout.leaf == SLOT else layout.leaf
        yield Step(op=f"chooseleaf_{mode}", num=layout.per_unit * (layout.per_unit > 1), type=leaf)
        yield Step(op="emit")

    def under(self, root: int) -> Rule:
        return Rule(rule_id=0, type=1 if self.layout.k == 1 else 3, steps=list(self.steps(root)))


def objection(layout: Layout) -> str:
    if layout.per_disk > 1:
        return "Ceph puts no two chunks on a disk"
    return f"Ceph keeps at most {MAX_COPIES} copies" * (layout.k == 1 and layout.n > MAX_COPIES)


def assess_in_ceph(site: Site, k: int, n: int, limits: Limits, assumed: Assumptions) -> Assessment:
    """A rule with several chunks in a host seeks a failed OSD's successor in that host alone."""
    per_host = limits.get(HOST, 1)
    if per_host > 1 and (site.topology.count_inside(SLOT, HOST, site.disks) <= per_host).any():
        waiting = assess(replace(site, fixed_sets=True), k, n, limits, assumed)
        assumed = replace(assumed, repair_hours=waiting.rebuild_hours)
    return assess(site, k, n, limits, assumed)


def new_rules(layout: Layout) -> list[NewRule]:
    """The rules for a layout, in the order in which to try them."""
    return [NewRule(layout, _USUAL_TRIES), NewRule(layout, _MORE_TRIES)]
