"""Makes any placement policy's answers keep their spread: it thins them, and asks for more."""

import dataclasses
from collections.abc import Callable

import numpy as np

from tiger.arrays import NO_DISK, Flags, Ids, Ints, kernel, leaf_kernel
from tiger.placement.policy import DiskView, PlacementPolicy
from tiger.reliability.safety import (
    RULE,
    Rules,
    Spread,
    Tally,
    keeps_spread,
    new_tally,
    select_disks,
    tally_disk,
    tally_stripe,
)

_MANY_OFFERS = 64
"""Enough to find a unit that has a tenth of the free space, all but once in a thousand times."""
_NO_PATTERNS = np.zeros((0, 1), np.int64)


@dataclasses.dataclass(frozen=True)
class Spreader:
    policy: PlacementPolicy
    disks: DiskView
    spread: Spread
    rng: np.random.Generator

    def stripes(
        self, count: int, width: int, fragment_bytes: int, parities: int, largest_unit_bytes: float
    ) -> Ids:
        """Rows as long as the policy's, in which no unit has more than so many parities cover."""
        answers = self.policy.stripes(self.disks, count, width, fragment_bytes, self.rng)
        if not len(self.spread.units):
            return answers
        rules, lengths = np.zeros(count, RULE), (answers != NO_DISK).sum(1)
        rules["n"], rules["k"], rules["sure_losses"] = lengths, lengths - parities, parities
        per_unit = parities - self.spread.spare_parities
        needed, quota = self._needed(width, per_unit, fragment_bytes, largest_unit_bytes)

        def thin(rules: Rules, pools: Ids) -> Ids:
            if quota:
                pools = np.take_along_axis(pools, np.argsort(~needed[pools], kind="stable"), 1)
            return _thin(rules, _NO_PATTERNS, pools, self.spread, width)

        def top_up(spreader: Spreader, shortfall: Callable[[], Ints]) -> None:
            before = np.full(count, width + 1)
            while len(ids := np.flatnonzero(((short := shortfall()) > 0) & (short < before))):
                before, kept, sizes = short, rows[ids], np.full(len(ids), fragment_bytes)
                positions = np.minimum((kept != NO_DISK).sum(1), lengths[ids] - 1)
                offers = spreader.offers(rules[ids], _NO_PATTERNS, kept, positions, sizes, width)
                offers[offers == kept[np.arange(len(ids)), positions][:, None]] = NO_DISK
                rows[ids] = thin(rules[ids], np.hstack([kept, offers]))

        rows = thin(rules, answers)
        if 2 * np.count_nonzero((rows != NO_DISK).sum(1) < lengths) > count:
            roomy = self.disks.free_bytes >= fragment_bytes
            lengths = lengths.clip(max=widest_stripe(roomy, self.spread, parities))
        if quota:
            top_up(
                self._among(needed[:-1]), lambda: (quota - needed[rows].sum(1)) * (lengths == width)
            )
        # With the emptiest units used in full, nearly all offers of any disk would be in vain.
        for spreader in (self._among(~needed[:-1]), self) if quota else (self,):
            top_up(spreader, lambda: lengths - (rows != NO_DISK).sum(1))
        return rows

    def offers(
        self, rules: Rules, patterns: Ints, members: Ids, positions: Ints, sizes: Ints, tries: int
    ) -> Ids:
        """For one position in each row, up to `tries` disks that have room and keep the spread."""
        kept = members.copy()
        kept[np.arange(len(kept)), positions] = NO_DISK
        was_offered, tally = np.zeros(len(kept), bool), new_tally(self.spread, kept.shape[1])

        def ask(spreader: Spreader, rows: Ints | slice, count: int) -> Ids:
            offers = self.policy.replacements(
                spreader.disks, kept[rows], count, sizes[rows], self.rng
            )
            if len(self.spread.units):
                was_offered[rows] = offers[:, 0] != NO_DISK
                stripes = rules[rows], kept[rows], positions[rows]
                _keep_fitting(stripes, patterns, offers, self.spread, tally)
            return offers[:, :tries]

        offers = ask(self, slice(None), tries)
        if not len(self.spread.units):
            return offers
        if len(few := np.flatnonzero((offers[:, tries // 3] == NO_DISK) & was_offered)):
            offers[few] = ask(self, few, max(tries, _MANY_OFFERS))
        # The rest need disks outside their full units, which are mostly the same from row to row.
        waiting, count = np.flatnonzero((offers[:, 0] == NO_DISK) & was_offered), 2
        while len(waiting):
            row, rows = waiting[:1], waiting[:count]
            others = self._among(self._fitting(rules[row], patterns, kept[row], positions[row]))
            if others.disks.free_bytes.max() >= sizes[row]:
                offers[rows] = ask(others, rows, tries)
            served = offers[rows, 0] != NO_DISK
            waiting = np.concatenate([rows[1:][~served[1:]], waiting[count:]])
            count = max(2 * int(served.sum()), 2)
        return offers

    def _among(self, allowed: Flags) -> "Spreader":
        disks = dataclasses.replace(self.disks, free_bytes=self.disks.free_bytes * allowed)
        return dataclasses.replace(self, disks=disks)

    def _fitting(self, rules: Rules, patterns: Ints, kept: Ids, positions: Ints) -> Flags:
        """The disks outside the units in which this one row has all the chunks that it may."""
        fitting = np.ones(len(self.disks.free_bytes), bool)
        for labels in self.spread.units:
            trial, level = kept.copy(), Spread(labels[None], self.spread.spare_parities)
            tally = new_tally(level, kept.shape[1])
            _keep_fitting((rules, kept, positions), patterns, trial, level, tally)
            is_full = np.zeros(labels.max() + 2, bool)
            is_full[labels[list({*kept[0].tolist()} - {*trial[0].tolist(), NO_DISK})]] = True
            fitting &= ~is_full[labels]
        return fitting

    def _needed(
        self, width: int, per_unit: int, fragment_bytes: int, largest_unit_bytes: float
    ) -> tuple[Flags, int]:
        """The disks of the units that each stripe must use in full, and how many chunks that is.

        Such a unit has a larger share of the free space than a stripe may give it. Whatever one
        stripe leaves of it is lost for good, as the other units fill up first.
        """
        free_bytes, labels = self.disks.free_bytes, self.spread.units[-1]
        if largest_unit_bytes * width < per_unit * free_bytes.sum(dtype=float):
            return np.zeros(0, bool), 0
        roomy = free_bytes >= fragment_bytes
        free = np.bincount(labels + 1, free_bytes * roomy)
        order = 1 + np.argsort(-free[1:], kind="stable")[: width // per_unit]
        others = free.sum() - free[order].cumsum()
        slots_left = width - per_unit * np.arange(1, len(order) + 1)
        is_needed = np.logical_and.accumulate(free[order] * slots_left > per_unit * others)
        needed = np.isin(labels + 1, order[is_needed]) & roomy
        quota = np.bincount(labels[needed]).clip(max=per_unit).sum()
        return np.append(needed, False), int(quota)  # NO_DISK reaches the last item.


def widest_stripe(roomy: Flags, spread: Spread, parities: int) -> int:
    """A bound on how many of these disks one stripe with so many parities could have."""
    widest = int(np.count_nonzero(roomy))
    for labels in spread.units:
        counts = np.bincount(labels[roomy] + 1, minlength=1)
        widest = min(
            widest, int(counts[0] + counts[1:].clip(max=parities - spread.spare_parities).sum())
        )
    return widest


@kernel
def _thin(rules: Rules, patterns: Ints, pools: Ids, spread: Spread, width: int) -> Ids:
    rows, tally = np.empty((len(pools), width), np.int32), new_tally(spread, width)
    for row in range(len(pools)):
        select_disks(rules[row], patterns, pools[row], spread, tally, rows[row])
    return rows


@leaf_kernel
def _keep_fitting(
    stripes: tuple[Rules, Ids, Ints], patterns: Ints, offers: Ids, spread: Spread, tally: Tally
) -> None:
    """Move the offers that keep the spread to the front of their row, and blank the others."""
    rules, kept, positions = stripes
    for row in range(len(kept)):
        rule, position, count = rules[row], positions[row], 0
        tally_stripe(spread, kept[row], tally)
        for column in range(offers.shape[1]):
            disk, offers[row, column] = offers[row, column], NO_DISK
            tally_disk(spread, disk, position, tally)
            if disk != NO_DISK and keeps_spread(rule, patterns, spread, tally, position):
                offers[row, count] = disk
                count += 1
