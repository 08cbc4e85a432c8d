"""Scores a run with hindsight: how safe its data was at the AFRs that proved true.

It starts from the volumes as they ended and undoes their history day by day.
"""

import dataclasses

import numpy as np

from tiger.afr.evidence import MAX_AGE_DAYS, Spans, count_evidence
from tiger.afr.hindsight import hindsight_afrs
from tiger.arrays import Floats, Ids, Ints, kernel
from tiger.config import Config
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks, DiskState
from tiger.control.moves import Kind, Moves
from tiger.control.volumes import Volumes
from tiger.reliability.mttdl import bad_bits
from tiger.reliability.safety import Rules, meets_target
from tiger.replay.risk import loss_events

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
    (afrs, worst_curves), (model, birth_day, unreadable_day) = curves, lives
    (scheme, members, user_bytes), (first_day, last_day, risk_days) = placed, days
    scores = np.zeros((3, last_day - first_day + 1))
    stripe_afrs = np.empty(max(members.shape[1], rules[-1].n))
    worst, undone, events, baseline_events = np.empty(len(model)), len(moves), 0.0, 0.0
    # 0: safe throughout the block; 1: must be checked each day; 2: not yet known.
    doubt = np.empty(len(scheme), np.int8)
    for day in range(last_day, first_day - 1, -1):
        if (last_day - day) % _BLOCK_DAYS == 0:
            doubt[:] = 2
            for disk in range(len(worst)):
                age = min(max(day - birth_day[disk], 0), MAX_AGE_DAYS - 1)
                worst[disk] = (
                    worst_curves[model[disk], age] if unreadable_day[disk] > day else np.inf
                )
        takes_risk = risk_days > 0 and (last_day - day) % risk_days == 0
        if takes_risk:
            events = baseline_events = 0.0
        for volume in range(len(scheme)):
            if user_bytes[volume] == 0 or (doubt[volume] == 0 and not takes_risk):
                continue
            rule = rules[scheme[volume]]
            if doubt[volume] == 2:
                for position in range(rule.n):
                    stripe_afrs[position] = worst[members[volume, position]]
                doubt[volume] = not meets_target(rule, patterns, stripe_afrs, 1.0)
            if not (doubt[volume] or takes_risk):
                continue
            has_dead_disk = False
            for position in range(rule.n):
                disk = members[volume, position]
                age = min(max(day - birth_day[disk], 0), MAX_AGE_DAYS - 1)
                stripe_afrs[position] = afrs[model[disk], age]
                has_dead_disk |= unreadable_day[disk] <= day
            if doubt[volume] and (
                has_dead_disk or not meets_target(rule, patterns, stripe_afrs, 1.0)
            ):
                scores[0, day - first_day] += user_bytes[volume]
            if takes_risk:
                bits = bits_per_byte * user_bytes[volume] / rule.k
                own, in_baseline = loss_events(rules, patterns, scheme[volume], stripe_afrs, bits)
                events += own
                baseline_events += in_baseline
        scores[1, day - first_day], scores[2, day - first_day] = events, baseline_events
        while undone > 0 and moves[undone - 1].day >= day:
            undone -= 1
            move = moves[undone]
            if move.kind == Kind.FRAGMENT.value:
                members[move.volume, move.position] = move.source_disk
                doubt[move.volume] = 2
            elif move.kind == Kind.WRITE.value:
                user_bytes[move.volume] -= move.user_bytes
            else:
                user_bytes[move.volume] += move.user_bytes
                if move.target_volume >= 0:
                    user_bytes[move.target_volume] -= move.user_bytes
    return scores
