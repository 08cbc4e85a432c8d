"""Scores a run with hindsight: how safe its data was at the AFRs that proved true.

It starts from the volumes as they ended and undoes their history day by day.
"""

import dataclasses

import numpy as np

from tiger.afr.evidence import MAX_AGE_DAYS, Spans, count_evidence
from tiger.afr.hindsight import hindsight_afrs
from tiger.arrays import Floats, Ids, Ints, kernel, leaf_kernel
from tiger.config import Config
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks, DiskState
from tiger.control.moves import Kind, Moves
from tiger.control.volumes import Volumes
from tiger.reliability.mttdl import bad_bits
from tiger.reliability.safety import Rules, meets_target
from tiger.replay.risk import total_loss_events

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


def score_days(
    config: Config, catalog: Catalog, disks: Disks, volumes: Volumes, moves: Moves, days: range
) -> dict[str, Floats]:
    """Each of SCORES for each day of a run, given all of its moves in order."""
    spans = disks.spans(days[-1])
    unreadable_day = disks.ended_day + config.drain_days * (disks.state == DiskState.RETIRED)
    unlisted_day = np.where(disks.missing_since, disks.missing_since, disks.ended_day)
    unreadable_day = np.where(disks.vanished, unlisted_day, unreadable_day)
    unreadable_day = np.where(disks.ended_day, unreadable_day, _NEVER).astype(np.int32)
    bits_per_byte = bad_bits(config.sector_error_rate, 1)

    def score(spans: Spans, birth_day: Ids, risk_days: int) -> Floats:
        afrs = hindsight_afrs(count_evidence(spans, len(disks.models.names), days[-1]))
        # Column a of `worst` covers the ages from a - _BLOCK_DAYS + 1 to a.
        worst = afrs.copy()
        for back in range(1, _BLOCK_DAYS):
            np.maximum(worst[:, back:], afrs[:, :-back], out=worst[:, back:])
        return _unwind(
            catalog.rules_and_baseline,
            catalog.patterns,
            (afrs, worst),
            (disks.model, birth_day, unreadable_day),
            (volumes.scheme, volumes.members.copy(), volumes.user_bytes.copy()),
            moves,
            (days[0], days[-1], risk_days),
            bits_per_byte,
        )

    by_age = score(spans, disks.birth_day, 1 + len(volumes) * len(days) // _EXACT_VOLUME_DAYS)
    # Had all disks been born on one day, their age would be the date.
    origin = max(days[0], days[-1] + 1 - MAX_AGE_DAYS)
    by_date = dataclasses.replace(spans, birth_day=np.full_like(spans.birth_day, origin))
    calendar = score(by_date, np.full(len(disks), origin, np.int32), 0)
    return dict(zip(SCORES, (*by_age, calendar[0]), strict=True))


@kernel
def _unwind(
    rules: Rules,
    patterns: Ints,
    curves: tuple[Floats, Floats],
    lives: tuple[Ids, Ids, Ids],
    placed: tuple[Ids, Ids, Ints],
    moves: Moves,
    days: tuple[int, int, int],
    bits_per_byte: float,
) -> Floats:
    """The first three SCORES. Loss events are taken every `risk_days`, or with 0 never."""
    (afrs, worst_curves), unreadable_day = curves, lives[2]
    (scheme, members, user_bytes), (first_day, last_day, risk_days) = placed, days
    scores = np.zeros((3, last_day - first_day + 1))
    stripe_afrs, undone, risk = np.empty(members.shape[1]), len(moves), (0.0, 0.0)
    worst, today = np.empty(len(unreadable_day)), np.empty(len(unreadable_day))
    # The first `count` of `listed` are the volumes that are not _SAFE.
    doubt, listed, count = np.empty(len(scheme), np.int8), np.empty(len(scheme) + 1, np.int32), 0
    for day in range(last_day, first_day - 1, -1):
        if (last_day - day) % _BLOCK_DAYS == 0:
            count = len(scheme)
            for volume in range(count):
                doubt[volume], listed[volume] = _UNKNOWN, volume
            for disk in range(len(worst)):
                is_readable = unreadable_day[disk] > day
                worst[disk] = _afr_on(day, disk, worst_curves, lives) if is_readable else np.inf
        rows, count = count, 0
        for row in range(rows):
            volume = listed[row]
            rule, is_safe = rules[scheme[volume]], user_bytes[volume] == 0
            if doubt[volume] == _UNKNOWN and not is_safe:
                for position in range(rule.n):
                    stripe_afrs[position] = worst[members[volume, position]]
                is_safe = meets_target(rule, patterns, stripe_afrs, 1.0)
            doubt[volume], listed[count] = _SAFE if is_safe else _DOUBTFUL, volume
            if not is_safe:
                count += 1
                is_whole = True
                for position in range(rule.n):
                    disk = members[volume, position]
                    stripe_afrs[position] = _afr_on(day, disk, afrs, lives)
                    is_whole &= unreadable_day[disk] > day
                if not (is_whole and meets_target(rule, patterns, stripe_afrs, 1.0)):
                    scores[0, day - first_day] += user_bytes[volume]
        if risk_days > 0 and (last_day - day) % risk_days == 0:
            for disk in range(len(today)):
                today[disk] = _afr_on(day, disk, afrs, lives)
            risk = total_loss_events(rules, patterns, placed, today, bits_per_byte)
        scores[1, day - first_day], scores[2, day - first_day] = risk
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
