"""Makes any placement policy's answers keep their spread: it thins them, and asks for more."""

import dataclasses

import numpy as np

from tiger.arrays import NO_DISK, Flags, Ids, Ints, kernel, leaf_kernel, masked
from tiger.placement.policy import DiskView, PlacementPolicy
from tiger.reliability.safety import (
    NO_PATTERNS,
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
from tiger.reliability.space import Space

_MANY_OFFERS = 64
"""Offers in a second try. They miss a unit with a tenth of the free space once in 1,000 times."""


@dataclasses.dataclass(frozen=True)
class Spreader:
    policy: PlacementPolicy
    disks: DiskView
    spread: Spread
    rng: np.random.Generator

    def stripes(
        self, count: int, width: int, fragment_bytes: int, limits: list[int], priority: Ints | None
    ) -> Ids:
        """The policy's rows of disks, redrawn until no unit has more chunks than `limits` allow.

        The disks of the highest `priority` come first, as many as a stripe can have.
        """
        answers = self.policy.stripes(self.disks, count, width, fragment_bytes, self.rng)
        free_bytes, units = self.disks.free_bytes, self.spread.units
        if priority is None and not len(units):
            return answers
        parities = min(limits, default=width) + self.spread.spare_parities
        rules, lengths = np.zeros(count, RULE), (answers != NO_DISK).sum(1)
        rules["n"], rules["k"], rules["sure_losses"] = lengths, lengths - parities, parities
        # The extra item is the rank of NO_DISK, which indexes from the end.
        ranks = np.append(np.zeros(len(free_bytes), np.int8) if priority is None else priority, -1)

        def thin(rules: Rules, pools: Ids) -> Ids:
            if priority is not None:
                pools = np.take_along_axis(pools, np.argsort(-ranks[pools], kind="stable"), 1)
            return _thin(rules, NO_PATTERNS, pools, self.spread, width)

        rows = thin(rules, answers)
        for least in range(ranks.max(), -1, -1):
            spreader, before = self._among(ranks[:-1] >= least) if least else self, lengths + 1
            wanted = lengths
            if least or 2 * np.count_nonzero((rows != NO_DISK).sum(1) < lengths) > count:
                places = Space(spreader.disks.free_bytes, units, fragment_bytes).places(limits)
                wanted = lengths.clip(max=places)
            while True:
                short = wanted - (ranks[rows] >= least).sum(1)
                if not len(ids := np.flatnonzero((short > 0) & (short < before))):
                    break
                before, kept, sizes = short, rows[ids], np.full(len(ids), fragment_bytes)
                # A disk that is already in the row may be displaced only by one of a higher rank.
                staying = np.where(ranks[kept] >= least, kept, NO_DISK)
                positions = (staying != NO_DISK).sum(1)
                offers = spreader.offers(rules[ids], NO_PATTERNS, staying, positions, sizes, width)
                offers[(offers[:, :, None] == kept[:, None, :]).any(2)] = NO_DISK
                rows[ids] = thin(rules[ids], np.hstack([kept, offers]))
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
                _keep_fitting(stripes, patterns, offers, tries, self.spread, tally)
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
        disks = dataclasses.replace(self.disks, free_bytes=masked(self.disks.free_bytes, allowed))
        return dataclasses.replace(self, disks=disks)

    def _fitting(self, rules: Rules, patterns: Ints, kept: Ids, positions: Ints) -> Flags:
        """The disks outside the units in which this one row has all the chunks that it may."""
        fitting = np.ones(len(self.disks.free_bytes), bool)
        for labels in self.spread.units:
            trial, level = kept.copy(), Spread(labels[None], self.spread.spare_parities)
            tally = new_tally(level, kept.shape[1])
            _keep_fitting((rules, kept, positions), patterns, trial, kept.shape[1], level, tally)
            is_full = np.zeros(labels.max() + 2, bool)
            is_full[labels[list({*kept[0].tolist()} - {*trial[0].tolist(), NO_DISK})]] = True
            fitting &= ~is_full[labels]
        return fitting


@kernel
def _thin(rules: Rules, patterns: Ints, pools: Ids, spread: Spread, width: int) -> Ids:
    rows, tally = np.empty((len(pools), width), np.int32), new_tally(spread, width)
    for row in range(len(pools)):
        select_disks(rules[row], patterns, pools[row], spread, tally, rows[row])
    return rows


@leaf_kernel
def _keep_fitting(
    stripes: tuple[Rules, Ids, Ints],
    patterns: Ints,
    offers: Ids,
    most: int,
    spread: Spread,
    tally: Tally,
) -> None:
    """Move up to `most` offers that keep the spread to the front of their row. Blank the rest."""
    rules, kept, positions = stripes
    for row in range(len(kept)):
        rule, position, count = rules[row], positions[row], 0
        tally_stripe(spread, kept[row], tally)
        for column in range(offers.shape[1]):
            disk, offers[row, column] = offers[row, column], NO_DISK
            if disk != NO_DISK and count < most:
                tally_disk(spread, disk, position, tally)
                if keeps_spread(rule, patterns, spread, tally, position):
                    offers[row, count] = disk
                    count += 1
