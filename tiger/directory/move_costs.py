"""The audit's own price for each move, from its kind, its scheme and the data it handled.

With s the bytes of one fragment, a move reads and writes:

| Move | Bytes |
|---|---|
| Copying a fragment | 2 s |
| Rebuilding one | (fragments read + 1) s, and s for each further one that this read serves |
| Re-striping | the data, and then n fragments of the new scheme |
| Adding a parity | (k + 1) s |
| Dropping a parity, writing, deleting | 0 |

A replay records every write, so each size is known and each price exact. A cluster records a move's
size with it. Some sizes there are known only within bounds: a re-stripe's differs by its padding,
and the first release recorded none for a fragment, nor lowered a price when stripes were freed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Flags, Ints
from tiger.directory import schema
from tiger.directory.bulk import select_integers
from tiger.directory.cluster_rules import STRIPES_OF_UNFINISHED_STEPS
from tiger.directory.directory import Run
from tiger.reliability.codes import MAX_WIDTH, parse_code

# The stored numbers of kinds, causes and classes of IO, which never change.
_WRITE, _DELETE, _FRAGMENT, _RESTRIPE, _ADD_PARITY = range(5)
_FAILURE, _RETIREMENT = 3, 6
_NO_IO, _RECONSTRUCTION, _DRAIN, _TRANSITION = range(4)
_UNBOUNDED = 2**62
_DAYS = 2**22
"""More than any date's ordinal."""


class _Moves(NamedTuple):
    """Columns of `moves` or `planned_moves`, oldest first, with -1 for NULL."""

    id: Ints
    day: Ints
    kind: Ints
    cause: Ints
    io_class: Ints
    volume: Ints
    target_volume: Ints
    """Both are rows of `_Volumes`."""
    position: Ints
    user_bytes: Ints
    io_bytes: Ints


class _Size(NamedTuple):
    """Bounds on the user bytes that each move handled, as its source volume counted them."""

    least: Ints
    most: Ints


@dataclass(frozen=True)
class _Volumes:
    """A row for each of `ids`, and a last one, empty, for any volume that is not stored."""

    ids: Ints
    user_bytes: Ints
    scheme: Ints
    k: Ints
    n: Ints
    repair_reads: Ints
    """By scheme and position."""


def mispriced_moves(connection: sa.Connection, run: Run) -> Iterator[tuple[str, Ints]]:
    """Each rule on the cost of moves, with the ids of the moves that break it."""
    volumes = _read_volumes(connection)
    made = _read_moves(connection, schema.moves, volumes)
    if run.kind == "replay":
        size = _replayed_sizes(made, volumes)
    else:
        size, unfinished_size = _cluster_sizes(connection, run, made, volumes)
        unfinished = _read_moves(connection, schema.planned_moves, volumes)
        priced = _has_its_price(unfinished, unfinished_size, volumes, run.policy)
        wrong = ~priced | ~_has_its_class(unfinished)
        yield (
            "an unfinished move's IO is not what its kind, scheme and stripes cost",
            np.unique(unfinished.id[wrong]),
        )
    priced = _has_its_price(made, size, volumes, run.policy)
    yield "a move's IO is not what its kind, scheme and size cost", made.id[~priced]
    yield "a move's IO is counted in the wrong class", made.id[~_has_its_class(made)]


def _has_its_class(moves: _Moves) -> Flags:
    """Only transitions are capped, so no other class may hide one."""
    is_fragment = moves.kind == _FRAGMENT
    cases = {
        _NO_IO: moves.kind <= _DELETE,
        _RECONSTRUCTION: is_fragment & (moves.cause == _FAILURE),
        _DRAIN: is_fragment & (moves.cause == _RETIREMENT),
    }
    return np.asarray(moves.io_class == np.select([*cases.values()], [*cases], _TRANSITION))


def _has_its_price(moves: _Moves, size: _Size, volumes: _Volumes, policy: str) -> Flags:
    priced = moves.io_bytes == 0
    # The oracle is a bound on what could be saved if transitions were free.
    charged = (moves.io_class != _TRANSITION) | (policy != "oracle")
    for kind in (_FRAGMENT, _RESTRIPE, _ADD_PARITY):
        rows = (moves.kind == kind) & charged
        chosen = _Moves._make(column[rows] for column in moves)
        chosen_size = _Size(size.least[rows], size.most[rows])
        if kind == _FRAGMENT:
            priced[rows] = _fragment_has_its_price(chosen, chosen_size, volumes)
        elif kind == _RESTRIPE:
            priced[rows] = _restripe_has_its_price(chosen, chosen_size, volumes, policy)
        else:
            k = volumes.k[chosen.volume]
            priced[rows] = _costs_fragments(chosen, chosen_size, k, k + 1)
    return np.asarray(priced)


def _costs_fragments(moves: _Moves, size: _Size, k: Ints, count: Ints | int) -> Flags:
    each, rest = np.divmod(moves.io_bytes, count)
    return np.asarray((rest == 0) & (each >= -(-size.least // k)) & (each <= -(-size.most // k)))


def _fragment_has_its_price(moves: _Moves, size: _Size, volumes: _Volumes) -> Flags:
    k, is_rebuild = volumes.k[moves.volume], moves.cause == _FAILURE
    # A code that is not MDS may read fewer than k, but need not when it has lost several.
    fewest = volumes.repair_reads[volumes.scheme[moves.volume], moves.position % MAX_WIDTH]
    decodes = is_rebuild & (
        _costs_fragments(moves, size, k, fewest + 1) | _costs_fragments(moves, size, k, k + 1)
    )
    copies = ~is_rebuild & _costs_fragments(moves, size, k, 2)
    occasion = moves.volume * _DAYS + moves.day
    only_writes = np.isin(occasion, occasion[decodes]) & _costs_fragments(moves, size, k, 1)
    return np.asarray(decodes | copies | only_writes)


def _restripe_has_its_price(moves: _Moves, size: _Size, volumes: _Volumes, policy: str) -> Flags:
    target = moves.target_volume
    read = moves.io_bytes - volumes.n[target] * -(-moves.user_bytes // volumes.k[target])
    if policy.startswith("pacemaker"):
        # Data on those of the n disks that are in the new group already is not written again.
        fragment = moves.user_bytes / volumes.n[moves.volume]
        staying = np.rint((moves.user_bytes - read) / fragment.clip(1e-9))
        spared = fragment * staying.clip(0, volumes.n[moves.volume])
        return np.asarray(np.isclose(read + spared, moves.user_bytes, rtol=1e-14, atol=1))
    return np.asarray((size.least <= read) & (read <= size.most))


def _held_before(moves: _Moves, volumes: _Volumes, leaving: Ints) -> Ints:
    """What each move's volume held just before it: what it holds now, with later moves undone."""
    onward = np.flatnonzero(moves.target_volume >= 0)
    owner = np.concatenate([moves.volume, moves.target_volume[onward]])
    when = np.concatenate([np.arange(len(leaving)), onward])
    undone = np.concatenate([leaving, -moves.user_bytes[onward]])
    order = np.argsort(owner * len(leaving) - when)  # by volume, and newest first
    owner, undone = owner[order], undone[order]
    # The total over all volumes may wrap around, which leaves its differences exact.
    total, starts = undone.cumsum(), np.flatnonzero(np.diff(owner, prepend=owner[:1] - 1))
    earlier_volumes = (total - undone)[starts].repeat(np.diff(starts, append=len(owner)))
    held = np.empty_like(total)
    held[order] = volumes.user_bytes[owner] + total - earlier_volumes
    return held[: len(leaving)]


def _leaving_bytes(moves: _Moves) -> Ints:
    return np.asarray(
        np.where(moves.kind == _WRITE, -1, moves.kind != _FRAGMENT) * moves.user_bytes
    )


def _replayed_sizes(moves: _Moves, volumes: _Volumes) -> _Size:
    held = _held_before(moves, volumes, _leaving_bytes(moves))
    exact = np.where(moves.kind == _RESTRIPE, moves.user_bytes, held)
    return _Size(exact, exact)


def _cluster_sizes(
    connection: sa.Connection, run: Run, made: _Moves, volumes: _Volumes
) -> tuple[_Size, _Size]:
    """Those of the committed moves, and those of the unfinished ones."""
    allocated = connection.scalar(sa.select(schema.cluster.c.next_stripe_id - 1)) or 0
    none_freed = allocated == connection.scalar(sa.select(sa.func.count(schema.stripes.c.id)))
    # A stripe is padded to k whole chunks, so its size changes a little with its scheme.
    padding = min(allocated * int(volumes.k.max()) * run.config.block_bytes, _UNBOUNDED // 2)
    is_restripe, is_unrecorded = made.kind == _RESTRIPE, made.user_bytes == 0
    slack = padding if none_freed else _UNBOUNDED // 2
    least = (made.user_bytes - padding * is_restripe).clip(1)
    most = made.user_bytes + slack * is_restripe
    # Only a move that records its size can have split a volume, which leaves no other trace.
    if none_freed and (is_restripe | is_unrecorded).all():
        ceiling = _held_before(made, volumes, _leaving_bytes(made)) + padding
    else:
        disk_bytes = connection.scalar(sa.select(sa.func.max(schema.disks.c.capacity_bytes))) or 0
        ceiling = disk_bytes * volumes.k[made.volume]
    steps = sa.text(STRIPES_OF_UNFINISHED_STEPS).bindparams(block_bytes=run.config.block_bytes)
    taken = np.array(connection.scalars(steps).all(), np.int64)
    return (
        _Size(least, np.where(is_unrecorded, ceiling, most)),
        _Size(taken, np.maximum(taken, 0 if none_freed else _UNBOUNDED)),
    )


def _read_moves(connection: sa.Connection, table: sa.Table, volumes: _Volumes) -> _Moves:
    first, *_ = table.primary_key
    names = [name if name in table.c else f"{name}_id" for name in _Moves._fields[1:]]
    columns = [sa.func.coalesce(table.c[name], -1) for name in names]
    query = sa.select(first, *columns).order_by(*table.primary_key)
    moves = _Moves._make(select_integers(connection, query))
    source, target = (_rows_of(ids, volumes.ids) for ids in (moves.volume, moves.target_volume))
    return moves._replace(volume=source, target_volume=target)


def _read_volumes(connection: sa.Connection) -> _Volumes:
    schemes = connection.execute(schema.schemes.select()).all()
    # The last row stands for a scheme that is not stored.
    shapes = np.ones((max((row.id for row in schemes), default=0) + 2, 2 + MAX_WIDTH), np.int64)
    for row in schemes:
        reads = map(parse_code(row.code).repair_reads, range(row.n))
        shapes[row.id, : 2 + row.n] = row.k, row.n, *reads
    columns = schema.volumes.c
    query = sa.select(columns.id, columns.scheme_id, columns.user_bytes)
    ids, scheme, user_bytes = select_integers(connection, query.order_by(columns.id))
    scheme = np.append(np.where((scheme >= 0) & (scheme < len(shapes)), scheme, -1), -1)
    k, n = shapes[scheme, :2].T
    return _Volumes(ids, np.append(user_bytes, 0), scheme, k, n, shapes[:, 2:])


def _rows_of(wanted: Ints, ids: Ints) -> Ints:
    """Where each is among the sorted `ids`, or -1."""
    rows = ids.searchsorted(wanted)
    return np.where(np.append(ids, -2)[rows] == wanted, rows, -1)
