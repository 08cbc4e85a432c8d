"""Which volumes there are: by disk, host, rack, model, scheme, age or margin over the target."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from tiger.arrays import Flags, Floats, Ints
from tiger.directory.exposure import NOT_EXPOSED
from tiger.errors import InputError
from tiger.placement.policy import NO_DISK
from tiger.queries.fleet import Fleet
from tiger.queries.periods import PERIODS, Span, When, find_span
from tiger.queries.placements import Placements
from tiger.queries.reader import Reader, reading
from tiger.queries.rows import Row, to_rows
from tiger.reliability.codes import parse_code
from tiger.reliability.constraints import Obstacle
from tiger.reliability.savings import space_savings
from tiger.reliability.topology import Level

_UNITS = tuple(level.name.lower() for level in Level)
GROUPINGS = ("scheme", "margin", "model", *_UNITS, *PERIODS)
_MARGIN_EDGES = (1, 1.5, 2, 3, 5, 10, 30, 100, 1000)
_MARGIN_BANDS = [
    "below 1",
    *(f"{low} to {high}" for low, high in pairwise(_MARGIN_EDGES)),
    f"{_MARGIN_EDGES[-1]} or more",
]


def volumes(
    db: str | Path,
    *,
    since: When = None,
    until: When = None,
    by: str = "scheme",
    disk: str | None = None,
    model: str | None = None,
    scheme: str | None = None,
    margin_below: float | None = None,
    limit: int | None = 10,
) -> Row:
    """The volumes that were live on one day, with their schemes, margins and exposure.

    A margin is MTTDL over the target. A volume is exposed if the loss of one host, or of the unit
    that the setting `survive` names, would destroy it.

    Args:
        db: A run's or a cluster's file or URL.
        since: Only volumes created from this day, month or year on, such as `"2021-03"`.
        until: The day to look at, or the month or year that it ends. Unset, the run's last day.
        by: What to group by, as in `tiger volumes --by`: `scheme`, `host`, `model` and others.
        disk: Only volumes with a fragment on the disk of this serial.
        model: Only those with a fragment on a disk of this model.
        scheme: Only those of this scheme.
        margin_below: Only those with less margin than this.
        limit: The most volumes to list, least margin first, and the most disks, hosts, racks or
            datacenters. The totals count all that match.

    Returns:
        What `tiger volumes --json` prints.

    Example:
        >>> [row["group"] for row in volumes("run.db", until="2020-01-01")["groups"]]
        ['6-of-9']
    """
    if by not in GROUPINGS:
        raise InputError(f"cannot group volumes by {by!r}: use {', '.join(GROUPINGS)}")
    if limit is not None and limit < 0:
        raise InputError(f"cannot list {limit} volumes: give zero or more")
    if margin_below is not None and not margin_below > 0:
        raise InputError(f"{margin_below} is not a margin: give MTTDL over the target, such as 2")
    with reading(db) as reader:
        span = find_span(reader, since, until, by if by in PERIODS else None)
        reader.require_past_volumes(span.last_day)
        fleet = Fleet(reader)
        placed = Placements(reader, fleet, span.last_day)
        chosen = _matches(reader, fleet, placed, disk, model, scheme)
        chosen &= placed.created_day >= span.first_day if since else True
        if margin_below is not None:
            chosen &= placed.margin < margin_below
        rows = np.flatnonzero(chosen)
        rows = rows[placed.margin[rows].argsort(kind="stable")]
        if by in _UNITS:
            groups = _by_units(reader, placed, rows, Level[by.upper()], limit)
        elif by == "model":
            groups = _by_models(reader, fleet, placed, rows)
        else:
            groups = _by_volumes(reader, span, placed, rows, by)
        return span.heading() | {
            "missing": reader.missing(span.last_day)[0],
            "by": by,
            "imported": reader.is_import,
            "exposure_level": placed.topology.level.name.lower(),
            "total": _total(reader, placed, rows),
            "blocked_bytes": {
                obstacle.name.lower(): float(blocked.sum(dtype=float))
                for obstacle in list(Obstacle)[1:]
                if len(blocked := placed.user_bytes[rows][placed.obstacle[rows] == obstacle])
            },
            "groups": groups,
            "volumes": placed.describe(rows[:limit]),
        }


def _matches(
    reader: Reader,
    fleet: Fleet,
    placed: Placements,
    disk: str | None,
    model: str | None,
    scheme: str | None,
) -> Flags:
    chosen = np.ones(len(placed.ids), bool)
    if disk is not None:
        chosen &= np.isin(placed.members, [life.id for life in reader.find_lives(disk)]).any(1)
    if model is not None:
        of_model = fleet.model == reader.find_model(model)
        chosen &= (of_model[placed.members] & (placed.members != NO_DISK)).any(1)
    if scheme is not None:
        code = str(parse_code(str(scheme)))
        if not (ids := [row.id for row in reader.schemes if row.code == code]):
            raise InputError(
                f"the settings of {reader.name} do not allow {code}: "
                "`tiger volumes` lists the schemes in use"
            )
        chosen &= np.isin(placed.scheme, ids)
    return chosen


def _total(reader: Reader, placed: Placements, rows: Ints) -> Row:
    """The totals of the volumes `rows`, which are in order of margin."""
    user_bytes, margins = placed.user_bytes[rows].astype(float), placed.margin[rows]
    raw_bytes = placed.raw_bytes[rows].sum(keepdims=True)
    is_exposed = placed.exposure[rows] != NOT_EXPOSED
    least, median = margins[[0, len(rows) // 2]] if len(rows) else (np.nan, np.nan)
    columns = {
        "volumes": [len(rows)],
        "user_bytes": user_bytes.sum(keepdims=True),
        "raw_bytes": raw_bytes,
        "space_savings": [space_savings(raw_bytes[0], user_bytes.sum(), reader.baseline_overhead)],
        "under_protected_bytes": user_bytes[margins < 1].sum(keepdims=True),
        "min_margin": np.array([least]),
        "median_margin": np.array([median]),
        "exposed_volumes": is_exposed.sum(keepdims=True),
        "exposed_bytes": user_bytes[is_exposed].sum(keepdims=True),
    }
    return to_rows(columns)[0]


def _sums(
    placed: Placements, rows: Ints, groups: Ints, shares: Floats | float, fatal: Flags | None = None
) -> tuple[Ints, Row]:
    """The groups that occur, and their totals when each of `rows` gives them a share of itself.

    A volume counts as exposed in the groups that are `fatal` to it, and then with all of its data.
    """
    counts, margins = np.bincount(groups), placed.margin[rows]
    seen, least = np.flatnonzero(counts), np.full(len(counts), np.inf)
    np.minimum.at(least, groups, margins)
    user_bytes = placed.user_bytes[rows] * shares
    is_exposed = placed.exposure[rows] != NOT_EXPOSED if fatal is None else fatal
    exposed_bytes = is_exposed * (user_bytes if fatal is None else placed.user_bytes[rows])
    return seen, {
        "volumes": counts[seen],
        "user_bytes": np.bincount(groups, user_bytes)[seen],
        "raw_bytes": np.bincount(groups, placed.raw_bytes[rows] * shares)[seen],
        "under_protected_bytes": np.bincount(groups, user_bytes * (margins < 1))[seen],
        "min_margin": least[seen],
        "exposed_volumes": np.bincount(groups[is_exposed], minlength=len(counts))[seen],
        "exposed_bytes": np.bincount(groups, exposed_bytes)[seen],
    }


def _by_volumes(reader: Reader, span: Span, placed: Placements, rows: Ints, by: str) -> list[Row]:
    if by == "scheme":
        labels = list(dict.fromkeys(scheme.code for scheme in reader.schemes))
        groups = np.array([labels.index(scheme.code) for scheme in reader.schemes], np.int64)
        groups = groups[placed.scheme[rows]]
    elif by == "margin":
        labels, groups = _MARGIN_BANDS, np.digitize(placed.margin[rows], _MARGIN_EDGES)
    else:
        labels, groups = span.divide(placed.created_day[rows])
    seen, sums = _sums(placed, rows, groups, 1.0)
    return to_rows({"group": [labels[group] for group in seen.tolist()], **sums})


def _touched(
    placed: Placements, rows: Ints, group_of_disk: Ints, fatal: Flags
) -> tuple[Ints, Ints, Floats, Flags]:
    """For each pair of a volume and a group that it has a fragment in, four columns.

    They are the volume, the group, its share of the fragments, and whether its loss is fatal.
    """
    members, width = placed.members[rows], group_of_disk.max(initial=0) + 1
    used = members != NO_DISK
    pairs = (rows[:, None] * width + group_of_disk[members])[used]
    met, fragments = np.unique(pairs, return_counts=True)
    owners, groups = np.divmod(met, width)
    is_fatal = np.zeros(len(met), bool)
    is_fatal[met.searchsorted(pairs[fatal[rows][used]])] = True
    return owners, groups, fragments / placed.n[owners], is_fatal


def _by_models(reader: Reader, fleet: Fleet, placed: Placements, rows: Ints) -> list[Row]:
    """A volume counts once in each group that it touches, and its bytes are shared out."""
    never = np.zeros(placed.members.shape, bool)
    owners, models, shares, _ = _touched(placed, rows, fleet.model, never)
    seen, sums = _sums(placed, owners, models, shares)
    order = np.argsort(-sums["raw_bytes"], kind="stable")
    return _in_order([reader.models[model] for model in seen[order].tolist()], sums, order)


def _by_units(
    reader: Reader, placed: Placements, rows: Ints, level: Level, limit: int | None
) -> list[Row]:
    """Totals by disk, host, rack or datacenter, with what each one's loss would destroy.

    The worst come first. The disks with no label at this level are listed as one group, None,
    though they fail singly.
    """
    topology = placed.topology
    unit_of_disk = np.arange(len(topology)) if level == Level.DISK else topology.units[level] + 1
    touched = _touched(placed, rows, unit_of_disk, placed.fatal_positions(level))
    seen, sums = _sums(placed, *touched)
    order = np.lexsort((sums["min_margin"], -sums["exposed_bytes"]))[:limit]
    listed = seen[order].tolist()
    names = reader.serials(listed) if level == Level.DISK else [None, *topology.names[level]]
    return _in_order([names[unit] for unit in listed], sums, order)


def _in_order(labels: Sequence[str | None], sums: Row, order: Ints) -> list[Row]:
    return to_rows({"group": labels, **{key: column[order] for key, column in sums.items()}})
