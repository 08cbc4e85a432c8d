"""Scores a run with hindsight: how safe its data was at the AFRs that proved true.

It starts from the volumes as they ended and undoes their history day by day.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from tiger.afr.evidence import MAX_AGE_DAYS, Spans, count_evidence
from tiger.afr.hindsight import hindsight_afrs
from tiger.afr.states import count_by_state
from tiger.afr.warnings import state_afrs
from tiger.arrays import Floats, Ids, Ints, kernel, leaf_kernel
from tiger.control.catalog import Catalog
from tiger.control.disks import DiskState
from tiger.control.moves import Kind, Moves
from tiger.control.plane import ControlPlane
from tiger.control.topology import Topology
from tiger.reliability.losses import loss_events
from tiger.reliability.safety import RULE, Rules, meets_target
from tiger.replay.fixed_model import FixedModel
from tiger.replay.frontier import FixedCode, fixed_codes

SCORES = (
    "hindsight_under_protected_bytes",
    "loss_events",
    "baseline_loss_events",
    "calendar_under_protected_bytes",
)
"""Columns of the table `days`. Loss events are those expected in a year at that day's rate."""

_BLOCK_DAYS = 30
"""A volume that is safe at its disks' worst AFRs of such a block needs no check on each day."""
_EXACT_VOLUME_DAYS = 10_000_000
"""A larger run has its loss events taken every few days. Hindsight AFRs are means of 91."""
_NEVER = np.iinfo(np.int32).max
_SAFE, _DOUBTFUL, _UNKNOWN = range(3)
"""A volume is safe or empty for the rest of the block, is checked daily, or has yet to be seen."""


class Scores(NamedTuple):
    days: dict[str, Floats]
    """Each of SCORES for each day."""
    frontier: list[FixedCode]


def score_days(plane: ControlPlane, moves: Moves, days: range, fleet_afrs: Floats) -> Scores:
    """Score a run, from all its moves in order and the AFR that each day's targets followed."""
    config, disks, volumes = plane.config, plane.disks, plane.volumes
    catalog, spans = Catalog(config), disks.spans(days[-1])
    rules = np.empty((len(days), len(catalog.rules)), RULE)
    for row, fleet_afr in enumerate(fleet_afrs.tolist()):
        catalog.set_fleet_afr(fleet_afr)
        rules[row] = catalog.rules
    unreadable_day = disks.ended_day + config.drain_days * (disks.state == DiskState.RETIRED)
    unlisted_day = np.where(disks.missing_since, disks.missing_since, disks.ended_day)
    unreadable_day = np.where(disks.vanished, unlisted_day, unreadable_day)
    unreadable_day = np.where(disks.ended_day, unreadable_day, _NEVER).astype(np.int32)

    lifts = _hindsight_lifts(plane, days[-1])

    def score(spans: Spans, birth_day: Ids, risk_days: int) -> tuple[Floats, Floats]:
        """The hindsight AFRs by age since these births, and the scores at them."""
        afrs = hindsight_afrs(count_evidence(spans, len(disks.models.names), days[-1]))
        # Column a of `worst` covers the ages from a - _BLOCK_DAYS + 1 to a.
        worst = afrs.copy()
        for back in range(1, _BLOCK_DAYS):
            np.maximum(worst[:, back:], afrs[:, :-back], out=worst[:, back:])
        return afrs, _unwind(
            (rules, fleet_afrs),
            catalog.patterns,
            (afrs, worst),
            (disks.model, birth_day, unreadable_day),
            (volumes.scheme, volumes.members.copy(), volumes.user_bytes.copy()),
            moves,
            lifts,
            (days[0], days[-1], risk_days),
            config.sector_error_rate,
        )

    risk_days = 1 + len(volumes) * len(days) // _EXACT_VOLUME_DAYS
    afrs, (by_age, events) = score(spans, disks.birth_day, risk_days)
    # Had all disks been born on one day, their age would be the date.
    origin = max(days[0], days[-1] + 1 - MAX_AGE_DAYS)
    same_birth = dataclasses.replace(spans, birth_day=np.full_like(spans.birth_day, origin))
    by_date = score(same_birth, np.full(len(disks), origin, np.int32), 0)[1][0]
    model = FixedModel(config, disks, afrs, days)
    baseline_events, frontier = fixed_codes(model, Topology(config, model.catalog, disks))
    return Scores(
        dict(zip(SCORES, (by_age, events, baseline_events, by_date), strict=True)), frontier
    )


def _hindsight_lifts(plane: ControlPlane, last_day: int) -> tuple[Floats, Ids, Ids, Floats]:
    """Each disk's last AFR over its model's, by its SMART state, and every change of that.

    A change is a disk, a day and the lift before it. The day is that of the reading, since the
    placement that it ends with must bear the next day's failures.
    """
    disks, (disk, day, state) = plane.disks, plane.warnings.log
    lives = disks.model, disks.ended_day, disks.state == DiskState.FAILED
    seen = count_by_state(plane.warnings.log, *lives, len(disks.models.names), last_day)
    # The states that proved to be no warning differ only by chance, so they count as one.
    is_warning = state_afrs(seen, plane.config).extra > 0
    failures, disk_days = (
        np.where(is_warning, counts, (counts * ~is_warning).sum(1, keepdims=True))
        / counts.sum(1, keepdims=True).clip(1)
        for counts in (seen.failures, seen.disk_days)
    )
    is_known = (disk_days > 0) & seen.failures.any(1, keepdims=True)
    table = np.divide(failures, disk_days, np.ones_like(failures), where=is_known)
    last, before, order = np.ones(len(disks)), np.ones(len(disk)), np.argsort(disk, kind="stable")
    last[disk] = after = table[lives[0][disk], state]
    before[order[1:]] = np.where(disk[order[1:]] == disk[order[:-1]], after[order[:-1]], 1)
    return last, disk.astype(np.int32), (day - 1).astype(np.int32), before


@kernel
def _unwind(
    targets: tuple[Rules, Floats],
    patterns: Ints,
    curves: tuple[Floats, Floats],
    lives: tuple[Ids, Ids, Ids],
    placed: tuple[Ids, Ids, Ints],
    moves: Moves,
    lifts: tuple[Floats, Ids, Ids, Floats],
    days: tuple[int, int, int],
    sector_error_rate: float,
) -> Floats:
    """The first two SCORES. Loss events are taken every `risk_days`, or with 0 never.

    `targets` has a row of rules and the AFR that they follow for each day.
    """
    (afrs, worst_curves), unreadable_day = curves, lives[2]
    (scheme, members, user_bytes), (first_day, last_day, risk_days) = placed, days
    scores = np.zeros((2, last_day - first_day + 1))
    stripe_afrs, undone, risk = np.empty(members.shape[1]), len(moves), 0.0
    worst, today = np.empty(len(unreadable_day)), np.empty(len(unreadable_day))
    sizes, strictest = np.empty(len(scheme)), targets[0][0]
    lift, (changed_disk, changed_day, lift_before) = lifts[0].copy(), lifts[1:]
    change = len(changed_day)
    # The first `count` of `listed` are the volumes that are not _SAFE.
    doubt, listed, count = np.empty(len(scheme), np.int8), np.empty(len(scheme) + 1, np.int32), 0
    for day in range(last_day, first_day - 1, -1):
        rules = targets[0][day - first_day]
        if (last_day - day) % _BLOCK_DAYS == 0:
            start = max(day - first_day + 1 - _BLOCK_DAYS, 0)
            strictest = targets[0][start + np.argmin(targets[1][start : day - first_day + 1])]
            count = len(scheme)
            for volume in range(count):
                doubt[volume], listed[volume] = _UNKNOWN, volume
            for disk in range(len(worst)):
                is_readable = unreadable_day[disk] > day
                worst[disk] = _afr_on(day, disk, worst_curves, lives) if is_readable else np.inf
                today[disk] = lift[disk]
            for row in range(change - 1, -1, -1):
                if changed_day[row] <= day - _BLOCK_DAYS:
                    break
                today[changed_disk[row]] = max(today[changed_disk[row]], lift_before[row])
            for disk in range(len(worst)):
                worst[disk] *= max(today[disk], 1e-9)
        rows, count = count, 0
        for row in range(rows):
            volume = listed[row]
            rule, is_safe = rules[scheme[volume]], user_bytes[volume] == 0
            if doubt[volume] == _UNKNOWN and not is_safe:
                for position in range(rule.n):
                    stripe_afrs[position] = worst[members[volume, position]]
                is_safe = meets_target(strictest[scheme[volume]], patterns, stripe_afrs, 1.0)
            doubt[volume], listed[count] = _SAFE if is_safe else _DOUBTFUL, volume
            if not is_safe:
                count += 1
                is_whole = True
                for position in range(rule.n):
                    disk = members[volume, position]
                    stripe_afrs[position] = _afr_on(day, disk, afrs, lives) * lift[disk]
                    is_whole &= unreadable_day[disk] > day
                if not (is_whole and meets_target(rule, patterns, stripe_afrs, 1.0)):
                    scores[0, day - first_day] += user_bytes[volume]
        if risk_days > 0 and (last_day - day) % risk_days == 0:
            for disk in range(len(today)):
                today[disk] = _afr_on(day, disk, afrs, lives) * lift[disk]
            for volume in range(len(sizes)):
                sizes[volume] = user_bytes[volume]
            risk = loss_events(
                rules, patterns, (scheme, members, sizes), today, sector_error_rate
            ).sum()
        scores[1, day - first_day] = risk
        while change > 0 and changed_day[change - 1] >= day:
            change -= 1
            lift[changed_disk[change]] = lift_before[change]
        while undone > 0 and moves[undone - 1].day >= day:
            undone -= 1
            move = moves[undone]
            listed[count] = move.volume
            count += doubt[move.volume] == _SAFE
            doubt[move.volume] = _UNKNOWN
            if move.kind == Kind.FRAGMENT.value:
                members[move.volume, move.position] = move.source_disk
            elif move.kind == Kind.WRITE.value:
                user_bytes[move.volume] -= move.user_bytes
            else:
                user_bytes[move.volume] += move.user_bytes
                if move.target_volume >= 0:
                    user_bytes[move.target_volume] -= move.user_bytes
    return scores


@leaf_kernel
def _afr_on(day: int, disk: int, curves: Floats, lives: tuple[Ids, Ids, Ids]) -> float:
    model, birth_day, _ = lives
    return float(curves[model[disk], min(max(day - birth_day[disk], 0), MAX_AGE_DAYS - 1)])
