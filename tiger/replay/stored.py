"""Opens a stored run: its control plane, and its summary."""

import datetime
import json
import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Floats
from tiger.config import WIDEST_K, Config
from tiger.control.catalog import Catalog
from tiger.control.plane import ControlPlane
from tiger.directory import schema
from tiger.directory.database import is_absent
from tiger.directory.directory import Directory, Run
from tiger.directory.loader import read_moves
from tiger.errors import DirectoryError
from tiger.reliability.codes import parse_code
from tiger.reliability.savings import relative_risk, space_savings
from tiger.replay.frontier import FixedCode, against_fixed_codes
from tiger.replay.limits import savings_limit
from tiger.replay.policies import build_plane
from tiger.replay.risk import planning_risk
from tiger.replay.scoring import Scores, score_days

_LOSS_EVENTS = ("loss_events", "baseline_loss_events")


def load_plane(directory: Directory, connection: sa.Connection) -> ControlPlane:
    """The control plane as the last saved day left it. Changing it leaves the directory alone."""
    run = directory.run(connection)
    plane = build_plane(run.policy, run.config)
    directory.restore(connection, plane)
    return plane


def load_run(db: str | Path) -> tuple[Run, ControlPlane]:
    with Directory(db) as directory, directory.reading() as connection:
        return directory.run(connection), load_plane(directory, connection)


def stored_config(db: str | Path) -> Config | None:
    """The settings of the run that a resumed replay will go on with, if it got that far."""
    if is_absent(db):
        return None
    with Directory(db, create=True) as directory, directory.reading() as connection:
        run = directory.find_run(connection)
    return run.config if run else None


def read_days(directory: Directory, connection: sa.Connection) -> Scores:
    """Every column of `days` but the date, oldest day first, with hindsight up to date."""
    run = directory.run(connection)
    stored_frontier = json.loads(connection.scalar(sa.select(schema.run.c.frontier)) or "[]")
    frontier = [FixedCode(*code) for code in stored_frontier]
    columns = [column for column in schema.days.c if column.name != "date"]
    if not (rows := connection.execute(sa.select(*columns).order_by("day")).all()):
        raise DirectoryError(
            f"{directory.name} holds no day yet: go on with `tiger replay --resume`"
            if run.kind == "replay"
            else f"{directory.name} is a cluster that observed no days: see `tiger volumes`"
        )
    values = np.array(list(map(tuple, rows)), float).T
    days = dict(zip((column.name for column in columns), values, strict=True))
    if run.kind == "replay" and (run.scored_day != run.day or np.isnan(days["loss_events"]).any()):
        # The run is unfinished, still going or of an earlier release, so its scores are not there.
        plane, first_day = load_plane(directory, connection), int(days["day"][0])
        span, fleet_afrs = range(first_day, plane.day + 1), np.nan_to_num(days["fleet_afr"])
        scored = score_days(plane, read_moves(connection), span, fleet_afrs)
        frontier = scored.frontier
        for name, scores in scored.days.items():
            days[name] = scores[days["day"].astype(int) - first_day]
    return Scores(days, frontier)


def summary(db: str | Path) -> dict[str, Any]:
    """The figures of a stored run, as `tiger summary --json` prints them.

    Args:
        db: An SQLite file or a `postgresql://` URL.

    Example:
        >>> summary("run.db")["last_date"]
        '2020-02-29'
    """
    with Directory(db) as directory:
        return summarize(directory)


def summarize(directory: Directory, plane: ControlPlane | None = None) -> dict[str, Any]:
    """A caller that has just saved its `plane` spares the reading of it."""
    with directory.reading() as connection:
        run, (days, frontier) = directory.run(connection), read_days(directory, connection)
        count_disks = sa.select(sa.func.count(schema.disks.c.serial.distinct()))
        disks = len(set(plane.disks.serials)) if plane else connection.scalar(count_disks)
        rebuild_hours = _rebuild_hours(connection, days)
        width_cost = _width_cost(connection, run.config)
        last_plane = cache(lambda: plane or load_plane(directory, connection))
        limit = savings_limit(run.config, run.policy, days, last_plane)
        # A cluster has no hindsight, and nor has a log without failures.
        risk = relative_risk(*(math.fsum(days[name]) for name in _LOSS_EVENTS))
        risk_afrs = "planning" if risk is None else "hindsight"
        risk = planning_risk(last_plane()) if risk is None else risk
    # Summed here, exactly, so that no database's order of adding can show in the result.
    total = {name: math.fsum(values) for name, values in days.items()}
    user, stored = total["user_bytes"], days["user_bytes"] > 0
    baseline = parse_code(run.config.baseline).overhead
    daily_savings = space_savings(days["raw_bytes"], days["user_bytes"], baseline)[stored]
    daily_io = days["transition_bytes"] / days["bandwidth_bytes"].clip(1)
    # An embedded cluster keeps no history of single writes, so it cannot be scored.
    scores = {
        "hindsight_under_protected_share": _share(total["hindsight_under_protected_bytes"], user),
        "calendar_under_protected_share": _share(total["calendar_under_protected_bytes"], user),
        "loss_events_per_year": total["loss_events"] / len(stored),
        "baseline_loss_events_per_year": total["baseline_loss_events"] / len(stored),
    }
    # Days that an earlier release stored have no exposure.
    measured = ~np.isnan(days["exposed_bytes"])
    exposed = [math.fsum(days[name][measured]) for name in ("exposed_bytes", "user_bytes")]
    savings = space_savings(total["raw_bytes"], user, baseline)
    idle = _share(float(np.nansum(days["idle_bytes"])), total["capacity_bytes"])
    is_old_figure = risk_afrs == "hindsight" and not frontier
    flows = ("transition", "urgent", "reconstruction", "drain", "shed", "lost")
    return {
        "policy": run.policy,
        "preset": run.config.preset,
        "seed": run.seed,
        "synthetic": run.synthetic,
        "first_date": datetime.date.fromordinal(int(days["day"][0])).isoformat(),
        "last_date": datetime.date.fromordinal(int(days["day"][-1])).isoformat(),
        "disks": disks,
        "failures": int(total["failures"]),
        "days": len(stored),
        "disk_days": int(total["disk_days"]),
        "space_savings": savings,
        "space_savings_daily_mean": _share(math.fsum(daily_savings), len(daily_savings)),
        "idle_capacity_share": idle,
        "net_space_savings": savings - idle,
        "savings_limit": limit,
        "relative_risk": risk,
        "risk_afrs": risk_afrs,
        "risk_definition": "same_disks" if is_old_figure else "fleet_mean",
        **against_fixed_codes(frontier if risk_afrs == "hindsight" else [], savings - idle, risk),
        "transition_io_mean": _share(total["transition_bytes"], total["bandwidth_bytes"]),
        "transition_io_peak": float(daily_io.max()),
        "unplaced_share": _share(total["unplaced_bytes"], user + total["unplaced_bytes"]),
        "under_protected_share": _share(total["under_protected_bytes"], user),
        "exposed_share": _share(*exposed) if measured.any() else None,
        **(scores if run.kind == "replay" else dict.fromkeys(scores)),
        **dict(zip(("rebuild_hours", "assumed_rebuild_hours"), rebuild_hours, strict=True)),
        "width_cost": width_cost,
        "moved_target": _moved_target(run.config),
        **{f"{flow}_bytes": total[f"{flow}_bytes"] for flow in flows},
    }


def _moved_target(config: Config) -> dict[str, float | None] | None:
    """Where `repair_hours` is not the preset's and the target follows it: the target at each.

    Under `match_baseline_risk` no one number of years is the target.
    """
    preset_hours = Config(preset=config.preset).repair_hours
    if config.repair_hours == preset_hours or config.target_years:
        return None
    configs = config, config.model_copy(update={"repair_hours": preset_hours})
    years = [None if config.match_baseline_risk else Catalog(each).target_years for each in configs]
    return {
        "repair_hours": config.repair_hours,
        "target_years": years[0],
        "preset_repair_hours": preset_hours,
        "preset_target_years": years[1],
    }


def _width_cost(connection: sa.Connection, config: Config) -> dict[str, Any] | None:
    """Where data lay in stripes wider than the papers': the widest, the hosts that it needs to
    survive the loss of one, and the IO of rebuilds over the baseline's."""
    used, schemes = schema.scheme_days.c, schema.schemes.c
    query = sa.select(schemes.k, schemes.n, schemes.code, sa.func.sum(used.user_bytes))
    query = query.join_from(schema.scheme_days, schema.schemes).where(used.user_bytes > 0)
    rows = sorted(connection.execute(query.group_by(schemes.k, schemes.n, schemes.code)).all())
    if not rows or rows[-1][0] <= WIDEST_K:
        return None
    baseline, (widest_k, widest_n, code, _) = parse_code(config.baseline), rows[-1]
    io_bytes = math.fsum(float(user_bytes) * n / k * (k + 1) for k, n, _, user_bytes in rows)
    baseline_bytes = baseline.overhead * math.fsum(row[-1] for row in rows)
    spare = 1 if config.spare_parities == "auto" else config.spare_parities
    on_a_host = max(1, widest_n - widest_k - spare)
    return {
        "scheme": code,
        "hosts": math.ceil(widest_n / on_a_host),
        "rebuild_io_ratio": round(io_bytes / baseline_bytes / (baseline.k + 1), 6),
    }


def _rebuild_hours(
    connection: sa.Connection, days: dict[str, Floats]
) -> tuple[float | None, float | None]:
    """On the last day with data: how long all the fleet's bandwidth needs to rebuild its average
    disk, and how long the MTTDLs assume."""
    if not len(stored := np.flatnonzero((days["user_bytes"] > 0) & (days["disks"] > 0))):
        return None, None
    day, disks, bandwidth_bytes = (
        days[name][stored[-1]] for name in ("day", "disks", "bandwidth_bytes")
    )
    used, schemes = schema.scheme_days.c, schema.schemes.c
    query = sa.select(used.raw_bytes, schemes.k, schemes.repair_hours).where(used.day == int(day))
    rows = connection.execute(query.join_from(schema.scheme_days, schema.schemes)).all()
    io_bytes = math.fsum(raw_bytes * (k + 1) for raw_bytes, k, _ in rows) / disks
    assumed = math.fsum(raw_bytes * hours for raw_bytes, _, hours in rows)
    return float(24 * io_bytes / bandwidth_bytes), round(
        assumed / math.fsum(row[0] for row in rows), 9
    )


def _share(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
