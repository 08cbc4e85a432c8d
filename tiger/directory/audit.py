"""Audits a directory from its SQL rows alone. It shares no logic with the control plane."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Floats, Ints
from tiger.directory import schema
from tiger.directory.bulk import select_integers
from tiger.directory.cluster_rules import CLUSTER_RULES
from tiger.directory.directory import Directory, Run
from tiger.directory.exposure import NOT_EXPOSED, Topology, non_mds_code
from tiger.directory.import_rules import IMPORT_RULES
from tiger.directory.move_costs import mispriced_moves
from tiger.reliability.codes import parse_code

_EXAMPLES = 3
_TOLERANCE = 1e-7
_NO_CAP = 1e12  # HeART has no rate limiter, by design.

_LAST_DAY = "(SELECT {} FROM days WHERE day = (SELECT day FROM run))"
_DIFFERS = "ABS(({0}) - ({1})) > 1 + 1e-9 * ABS({1})"
_IO = "COALESCE(SUM(CASE WHEN {} THEN 1.0 * io_bytes END), 0)"

_AFRS = """
    SELECT d.id, COALESCE(d.stated_afr, COALESCE(w.extra, 0) + COALESCE(w.scale, 1) * (
        SELECT p.afr FROM planning_afrs p
        WHERE p.model_id = d.model_id AND p.from_age_days <= :day - d.birth_day
        ORDER BY p.from_age_days DESC LIMIT 1
    )) FROM disks d LEFT JOIN readings s ON s.disk_id = d.id
    LEFT JOIN state_afrs w ON w.day = (SELECT MAX(day) FROM state_afrs)
        AND w.model_id = d.model_id AND w.state = s.state
    WHERE d.down_day IS NULL AND d.vanished IS NULL
        AND (d.state = 'live' OR (d.state = 'retired' AND d.ended_day > :gone))"""

# Each query returns what breaks its rule.
_RULES = {
    "a fragment belongs to no live volume": """
        SELECT DISTINCT 'volume ' || f.volume_id FROM fragments f
        LEFT JOIN volumes v ON v.id = f.volume_id
        WHERE v.id IS NULL OR v.destroyed_day IS NOT NULL""",
    "a fragment is on an unknown disk": """
        SELECT DISTINCT 'volume ' || f.volume_id FROM fragments f
        LEFT JOIN disks d ON d.id = f.disk_id WHERE d.id IS NULL""",
    "a volume holds more than it reserved, or holds data though destroyed": """
        SELECT 'volume ' || v.id FROM volumes v JOIN schemes s ON s.id = v.scheme_id
        WHERE v.user_bytes < 0 OR v.user_bytes > s.k * v.fragment_bytes
            OR (v.destroyed_day IS NOT NULL AND v.user_bytes <> 0)""",
    "two live disks share a serial": """
        SELECT serial FROM disks WHERE state = 'live' GROUP BY serial HAVING COUNT(*) > 1""",
    "a disk's state and its last day disagree": """
        SELECT serial FROM disks WHERE (state = 'live') <> (ended_day IS NULL)
            OR state NOT IN ('live', 'failed', 'retired')""",
    "a disk that vanished is not retired, or was drained": """
        SELECT serial FROM disks WHERE vanished = 1 AND (state <> 'retired'
            OR id IN (SELECT source_disk_id FROM moves WHERE io_class = 2))""",
    "a live disk has no planning AFR": "SELECT serial FROM v_disks WHERE afr IS NULL OR afr < 0",
}

# These hold where Tiger placed the data. An imported cluster may lack fragments or compress them.
_PLACEMENT_RULES = {
    "a volume does not have each of its n positions on a disk of its own": """
        SELECT 'volume ' || v.id FROM volumes v
        LEFT JOIN schemes s ON s.id = v.scheme_id LEFT JOIN fragments f ON f.volume_id = v.id
        WHERE v.destroyed_day IS NULL GROUP BY v.id, s.n
        HAVING s.n IS NULL OR COUNT(f.disk_id) <> s.n OR COUNT(DISTINCT f.disk_id) <> s.n
            OR MIN(f.position) <> 0 OR MAX(f.position) <> s.n - 1""",
    "a disk is overfull": """
        SELECT d.serial FROM disks d JOIN fragments f ON f.disk_id = d.id
        JOIN volumes v ON v.id = f.volume_id
        GROUP BY d.id, d.serial, d.capacity_bytes
        HAVING SUM(v.fragment_bytes) > d.capacity_bytes""",
}

# A cluster changes between days and keeps no history of single writes, so these are for replays.
_REPLAY_RULES = {
    "a volume's data is not what its history adds up to": """
        SELECT 'volume ' || id FROM (
            SELECT id, -user_bytes AS change FROM volumes
            UNION ALL SELECT volume_id, CASE WHEN kind = 0 THEN user_bytes ELSE -user_bytes END
                FROM moves WHERE user_bytes <> 0
            UNION ALL SELECT target_volume_id, user_bytes
                FROM moves WHERE target_volume_id IS NOT NULL
        ) AS changes GROUP BY id HAVING SUM(change) <> 0""",
    "days are missing": """
        SELECT COUNT(*) || ' stored' FROM days HAVING COALESCE(MAX(day), 0) <> (SELECT day FROM run)
            OR COUNT(*) <> MAX(day) - MIN(day) + 1""",
    "the last day's totals are not those of the volumes and disks": f"""
        SELECT 'user bytes' WHERE {
        _DIFFERS.format("SELECT SUM(1.0 * user_bytes) FROM volumes", _LAST_DAY.format("user_bytes"))
    } UNION ALL SELECT 'raw bytes' WHERE {
        _DIFFERS.format("SELECT SUM(1.0 * bytes) FROM v_fragments", _LAST_DAY.format("raw_bytes"))
    } UNION ALL SELECT 'disks' WHERE
        (SELECT COUNT(*) FROM disks WHERE state = 'live') <> {
        _LAST_DAY.format("disks - failures")
    }""",
    "a day stores more than its disks hold": """
        SELECT date FROM days WHERE raw_bytes > capacity_bytes""",
    "a day's IO is not that of its moves": f"""
        SELECT d.date FROM days d LEFT JOIN (
            SELECT day, {_IO.format("io_class = 1")} AS rebuilt,
                {_IO.format("io_class = 2")} AS drained,
                {_IO.format("io_class = 3")} AS moved, {_IO.format("urgent = 1")} AS urgent
            FROM moves GROUP BY day
        ) AS m ON m.day = d.day
        WHERE {_DIFFERS.format("COALESCE(m.rebuilt, 0)", "d.reconstruction_bytes")}
            OR {_DIFFERS.format("COALESCE(m.drained, 0)", "d.drain_bytes")}
            OR {_DIFFERS.format("COALESCE(m.moved, 0)", "d.transition_bytes")}
            OR {_DIFFERS.format("COALESCE(m.urgent, 0)", "d.urgent_bytes")}""",
    "a day's stored and unplaced data is not what the baseline would hold": f"""
        SELECT date FROM days
        WHERE {_DIFFERS.format("user_bytes + unplaced_bytes", "capacity_bytes * :user_share")}""",
    "transitions that were not urgent passed the cap": """
        SELECT date FROM days
        WHERE transition_bytes - urgent_bytes > :cap * bandwidth_bytes * (1 + 1e-9) + 1e4""",
}

_RULES_BY_KIND = {
    "replay": _PLACEMENT_RULES | _REPLAY_RULES,
    "cluster": _PLACEMENT_RULES | CLUSTER_RULES,
    "import": IMPORT_RULES,
}


@dataclass(frozen=True)
class Audit:
    """What `check` found.

    Data below its MTTDL target is a violation only where a replay did not report it. Exposure is
    never one, since a fleet may have too few hosts to avoid it.
    """

    violations: tuple[str, ...]
    disks: int
    volumes: int
    under_protected_volumes: int
    under_protected_bytes: int
    exposed_volumes: int = 0
    """Those that the loss of one unit of `exposure_level`, or of a lower one, would destroy."""
    exposed_bytes: int = 0
    exposure_level: str = "host"

    @property
    def ok(self) -> bool:
        return not self.violations


def check(db: str | Path) -> Audit:
    """Audit a stored run or cluster from its SQL rows alone, as `tiger check` does.

    Args:
        db: An SQLite file or a `postgresql://` URL.

    Example:
        >>> check("run.db").violations
        ()
    """
    with Directory(db) as directory:
        return audit(directory)


def audit(directory: Directory) -> Audit:
    with directory.reading() as connection:
        run = directory.run(connection)
        violations = [
            f"{rule} ({len(culprits):,}, such as {', '.join(map(str, culprits[:_EXAMPLES]))})"
            for rule, culprits in _culprits(connection, run)
            if culprits
        ]
        topology = Topology(connection, run.day, run.config.model_dump())
        afr_of_disk, unsafe, exposed = _planning_afrs(connection, run, len(topology)), [], []
        for scheme, members, user_bytes in _live_volumes(connection, len(topology)):
            # An imported pool's fragments have the size that its own system gave them.
            is_import = run.kind == "import"
            fragment_bytes = (
                user_bytes.mean() / scheme.k if is_import else run.config.fragment_bytes
            )
            bad_bits = run.config.sector_error_rate * 8 * fragment_bytes
            losses = _losses_per_year(scheme, afr_of_disk[members], bad_bits)
            unsafe += user_bytes[~(losses * scheme.target_years <= 1 + 2e-9)].tolist()
            is_exposed = topology.exposure(scheme, members) != NOT_EXPOSED
            exposed += user_bytes[is_exposed & (user_bytes > 0)].tolist()
        reported = connection.scalar(sa.text(f"SELECT {_LAST_DAY.format('under_protected_bytes')}"))
        if run.kind == "replay" and abs(sum(unsafe) - (reported or 0)) > _TOLERANCE * sum(unsafe):
            violations.append(
                f"{len(unsafe):,} volumes with {sum(unsafe):,} bytes are below their target, "
                f"but the last day reports {reported or 0:,.0f} bytes"
            )
        disks = connection.scalar(sa.text("SELECT COUNT(*) FROM disks WHERE state = 'live'"))
        volumes = connection.scalar(sa.text("SELECT COUNT(*) - COUNT(destroyed_day) FROM volumes"))
    return Audit(
        tuple(violations),
        disks,
        volumes,
        under_protected_volumes=len(unsafe),
        under_protected_bytes=sum(unsafe),
        exposed_volumes=len(exposed),
        exposed_bytes=sum(exposed),
        exposure_level=topology.level.name.lower(),
    )


def _culprits(connection: sa.Connection, run: Run) -> Iterator[tuple[str, Sequence[object]]]:
    """Each rule for this kind of directory, and what breaks it."""
    settings = {
        "cap": _NO_CAP if run.policy == "heart" else run.config.transition_io_cap,
        "block_bytes": run.config.block_bytes,
        "user_share": run.config.fullness / parse_code(run.config.baseline).overhead,
    }
    for rule, sql in (_RULES | _RULES_BY_KIND[run.kind]).items():
        yield rule, connection.scalars(sa.text(sql), settings).all()
    if run.kind != "import":
        for rule, moves in mispriced_moves(connection, run):
            yield rule, [f"move {move}" for move in moves.tolist()]


def _planning_afrs(connection: sa.Connection, run: Run, disks: int) -> Floats:
    """By disk id. NaN stands for a disk that is dead or down, and at the end for no disk."""
    # Only in a replay does a retired disk count for a while. A cluster's drains are due at once.
    last_gone_day = run.day - run.config.drain_days * (run.kind == "replay")
    rows = connection.execute(sa.text(_AFRS), {"day": run.day, "gone": last_gone_day}).all()
    afrs = np.full(disks + 1, np.nan)
    afrs[[disk for disk, _ in rows]] = np.array([afr for _, afr in rows], float)
    return afrs


def _live_volumes(
    connection: sa.Connection, disks: int
) -> Iterator[tuple[sa.Row[Any], Ints, Ints]]:
    """Each scheme in use, its volumes' disks by position (-1 for none), and their user bytes."""
    table = schema.volumes.c
    placed = sa.union_all(schema.fragments.select(), schema.offline_fragments.select()).subquery().c
    live = sa.select(table.id, table.scheme_id, table.user_bytes).where(
        table.destroyed_day.is_(None)
    )
    ids, scheme_ids, user_bytes = select_integers(connection, live.order_by(table.id))
    known = sa.select(placed.volume_id, placed.position, placed.disk_id).where(
        placed.disk_id.between(0, disks - 1), placed.position >= 0
    )
    volume, position, disk = select_integers(connection, known)
    for scheme in connection.execute(schema.schemes.select()).all():
        if (chosen := scheme_ids == scheme.id).any():
            members = np.full((chosen.sum(), scheme.n), -1)
            rows = np.isin(volume, ids[chosen]) & (position < scheme.n)
            members[ids[chosen].searchsorted(volume[rows]), position[rows]] = disk[rows]
            yield scheme, members, user_bytes[chosen]


def _losses_per_year(scheme: sa.Row[Any], afrs: Floats, bad_bits: float) -> Floats:
    """NaN for a row with a NaN. The last disk that a loss takes may instead have a bad sector."""
    repair_rate, parities = 8760 / scheme.repair_hours, scheme.n - scheme.k
    if (code := non_mds_code(scheme)) is None:
        # The chance that 0, 1, ... disks are down, built up disk by disk.
        chances = np.zeros((parities + 2, len(afrs)))
        chances[0] = 1
        for down in (afrs / (afrs + repair_rate)).T:
            chances[1:] = chances[1:] * (1 - down) + chances[:-1] * down
            chances[0] *= 1 - down
        unreadable = -math.expm1(-bad_bits * scheme.k) if parities else 0
        by_disks = (1 - unreadable) * (parities + 1) * chances[-1]
        return np.asarray(repair_rate * (by_disks + unreadable * parities * chances[-2]))
    odds, unreadable, losses = afrs / repair_rate, -math.expm1(-bad_bits), afrs.sum(1) * 0
    for size in range(1, parities + 2):
        for lost in combinations(range(code.n), size):
            bitmap = sum(1 << position for position in lost)
            if not code.survives(bitmap) and all(code.survives(bitmap ^ 1 << i) for i in lost):
                all_but_one = sum(odds[:, rest].prod(1) for rest in combinations(lost, size - 1))
                losses += size * odds[:, lost].prod(1) + (size - 1) * unreadable * all_but_one
    return np.asarray(repair_rate * losses)
