"""The interface for a storage system that lets Tiger choose its stripes."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, Self

from fleetlogs.days import FleetDay
from tiger.afr.custom import MakeLearner
from tiger.cluster import availability, claims, days, fleet, rows, settings, status
from tiger.cluster.ledger import Answer, Ledger
from tiger.cluster.planned import ABORTED, COMMITTED
from tiger.cluster.state import ClusterState
from tiger.cluster.values import (
    MAX_BYTES,
    Changes,
    Disk,
    DiskUsage,
    Move,
    Status,
    Stripe,
    Volume,
    check_text,
    whole_number,
)
from tiger.config import DEFAULT_CLASS, Config
from tiger.control.disks import DiskState
from tiger.errors import ChangesExpiredError, InputError, StaleMoveError, TigerError
from tiger.placement.function import Placement, wants_kept

_MAX_ID = 2**63 - 1
_MAX_CLAIM_SECONDS = 86_400
_UNKNOWN = "not planned by this cluster"


class Cluster:
    """Decides where stripes go and when they move. It never touches their bytes.

    Make one with `Cluster.open`. Every call takes effect whole or not at all, and is safe from any
    thread or process. A bad argument raises `InputError`, and a database that cannot be reached
    `DirectoryError`.

    Example:
        >>> from tiger import Cluster, Disk
        >>> with Cluster.open() as cluster:
        ...     cluster.add_disks(Disk(f"d{i}", "A", 4 * 10**12, afr=0.02) for i in range(40))
        ...     stripe = cluster.allocate(64 * 2**20)  # write chunk i to stripe.disks[i]
        ...     cluster.fail(stripe.disks[0])
        ...     for move in cluster.plan():  # write the move's chunks, then:
        ...         cluster.commit(move)
        ...         print(move.kind, "of chunk", *move.positions, "in", move.new_scheme)
        rebuild of chunk 0 in 30-of-33
    """

    def __init__(self, ledger: Ledger) -> None:
        """Not for callers, who use `Cluster.open`."""
        self._ledger = ledger

    @classmethod
    def open(
        cls,
        db: str | Path | None = None,
        *,
        config: Config | str | Path | None = None,
        placement: Placement | None = None,
        learner: MakeLearner | None = None,
        seed: int | None = None,
    ) -> Self:
        """Open a cluster, or create it if there is none.

        Args:
            db: An SQLite file or a `postgresql://` URL. Unset, the cluster lives in memory.
            config: A `Config`, or the path of a TOML file. It is stored when the cluster is
                created, so leave it out later: different settings are refused.
            placement: Your own `Placement`. It is not stored, so pass it at every opening.
            learner: The class of your own `AfrLearner`. A process that calls `observe` must pass
                it at every opening.
            seed: For the random choice of disks. It is stored like `config`.
        """
        if placement is not None:
            wants_kept(placement)
        config = None if config is None else settings.as_config(config)
        seed = None if seed is None else whole_number("seed", seed, 0, _MAX_ID)
        return cls(Ledger(db, config, placement, learner, seed))

    def close(self) -> None:
        """Release the database. Unfinished moves stay in it for the next opening."""
        self._ledger.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def reconfigure(self, config: Config | str | Path) -> None:
        """Change the stored settings, say to add a class of data. The next plan follows them."""
        config = settings.as_config(config)
        with self._ledger.writing() as state:
            settings.store_settings(state, config)
            self._ledger.rewritten(state)

    def add_disks(self, disks: Iterable[Disk]) -> None:
        """Put new disks in service. A dead disk's serial is free once no stripe names it."""
        new = list(disks) if isinstance(disks, Iterable) else [disks]
        if not all(isinstance(disk, Disk) for disk in new):
            raise InputError('add_disks takes a list such as [Disk("A1", "ST4000", 4 * 10**12)]')
        with self._ledger.writing() as state:
            if new:
                fleet.add_disks(state.plane, new)

    def fail(self, *serials: str) -> None:
        """These disks can no longer be read: the next plan rebuilds what they held."""
        with self._ledger.writing() as state, state.planned.following_disks():
            fleet.end_disks(state.plane, serials, DiskState.FAILED)

    def retire(self, *serials: str) -> None:
        """These disks take no more data, but must stay readable until moves have drained them."""
        with self._ledger.writing() as state, state.planned.following_disks():
            fleet.end_disks(state.plane, serials, DiskState.RETIRED)

    def unretire(self, *serials: str) -> None:
        """Put retired disks back in service. What has left them stays where it went.

        Their unfinished drains are withdrawn. It takes as long as opening the cluster.
        """
        with self._ledger.writing() as state:
            if len(ids := fleet.undo_retirements(state, serials)):
                self._ledger.rewritten(state).planned.withdraw_drains(ids)

    def mark_down(self, *serials: str) -> None:
        """These disks cannot be reached for now, as when their host reboots.

        They get no new data. Their chunks are rebuilt elsewhere after `down_grace_hours`, or at
        once in a stripe that has no parity left.
        """
        with self._ledger.writing() as state, state.planned.following_disks():
            plane = state.plane
            ids = fleet.newest_lives(plane.disks, serials)
            availability.mark_down(plane.disks, plane.inspector, ids, plane.day)

    def mark_up(self, *serials: str) -> None:
        """These disks are back, with their data. A disk that failed stays failed."""
        with self._ledger.writing() as state, state.planned.following_disks():
            plane = state.plane
            availability.mark_up(
                plane.disks, plane.inspector, fleet.newest_lives(plane.disks, serials)
            )

    def set_afrs(self, afrs: Mapping[str, float | None]) -> None:
        """Give live disks an AFR, by serial. None hands a disk back to the learner."""
        if not isinstance(afrs, Mapping):
            raise InputError('set_afrs takes a mapping such as {"A1": 0.02}')
        with self._ledger.writing() as state, state.planned.following_disks():
            fleet.set_afrs(state.plane, afrs)

    def set_model_afr(self, model: str, afr: float | None) -> None:
        """`set_afrs` for the live disks of a model. It does not cover disks added later."""
        with self._ledger.writing() as state, state.planned.following_disks():
            serials = fleet.serials_of_model(state.plane.disks, model)
            fleet.set_afrs(state.plane, dict.fromkeys(serials, afr))

    def observe(self, day: FleetDay) -> None:
        """Take in a day's events and learn AFRs from them. Dates must follow one another."""
        if not isinstance(day, FleetDay) or not isinstance(day.date, datetime.date):
            raise InputError("observe takes a fleetlogs.FleetDay with a datetime.date")
        with self._ledger.writing() as state:
            self._observe(state, day)

    def advance(self) -> None:
        """Observe an empty day for each date up to today (UTC) that has not been observed.

        The learner then counts the events that the other calls reported. Any process may call
        it, as often as it likes. A gap of over 90 days is refused.
        """
        with self._ledger.reading() as state:
            is_due = bool(days.days_to_today(state))
        if is_due:
            # The first day that is observed must find the disks aged by the calendar, and saved.
            self._ledger.quick(days.follow_calendar)
        while is_due:
            with self._ledger.writing() as state:
                due = days.days_to_today(state)
                if due:
                    self._observe(state, due[0])
            is_due = len(due) > 1

    def _observe(self, state: ClusterState, day: FleetDay) -> None:
        if not state.counters.follows_log:
            days.shift_days(state.connection, day.date.toordinal() - 1)
            state = self._ledger.rewritten(state)
        days.observe(state, day)

    def allocate(
        self, size_bytes: int, *, data_class: str = DEFAULT_CLASS, key: str | None = None
    ) -> Stripe:
        """Choose the scheme and disks for a new stripe, and reserve its space.

        Args:
            size_bytes: The stripe's data, without parities.
            data_class: A name from the setting `classes`.
            key: Your own name for the stripe, which makes a retry safe: the same key gives the
                same stripe, as it is now, until that is freed.

        Returns:
            The stripe. Write chunk i to `disks[i]`, and keep the `id`: a move can change the rest.

        Raises:
            KeyConflictError: The key belongs to a stripe of another size or class.
            ClusterFullError: No safe set of disks has room.
            NoSafeSchemeError: The disks that are up are too few, too unreliable, or in too few
                hosts or racks for the setting `survive`.
            PlacementError: Your placement function gave an answer that cannot be used.
        """
        size_bytes = whole_number("size_bytes", size_bytes, 1, MAX_BYTES)
        if key is not None:
            check_text("key", key)
        return self._ledger.quick(lambda state: state.allocate(size_bytes, data_class, key))

    def allocate_many(
        self,
        sizes_bytes: Iterable[int],
        *,
        data_class: str = DEFAULT_CLASS,
        keys: Iterable[str] | None = None,
    ) -> list[Stripe]:
        """Allocate all of these stripes or none, at the cost of one write to the directory.

        `keys` has one for each size, with the meaning that `allocate` gives it.
        """
        if not isinstance(sizes_bytes, Iterable):
            raise InputError("allocate_many takes a list of sizes such as [2**20] * 100")
        sizes = [whole_number("a size", size, 1, MAX_BYTES) for size in sizes_bytes]
        names: list[str | None] = [None] * len(sizes)
        if keys is not None:
            names = list(keys) if isinstance(keys, Iterable) and not isinstance(keys, str) else []
            if len(names) != len(sizes):
                raise InputError(f"keys must be a list with one for each of the {len(sizes)} sizes")
            for key in names:
                check_text("a key", key)
        return self._ledger.quick(lambda state: state.allocate_many(sizes, data_class, names))

    def locate(self, stripe_id: int) -> Stripe:
        """Where a stripe is now. An unfinished move has no effect on that."""
        stripe_id = whole_number("stripe_id", stripe_id, -_MAX_ID, _MAX_ID)
        return self._ledger.quick(lambda state: state.locate(stripe_id), write=False)

    def free(self, *stripe_ids: int) -> None:
        """Release these stripes' space. Their ids are never used again."""
        numbers = [whole_number("stripe_id", number, -_MAX_ID, _MAX_ID) for number in stripe_ids]
        self._ledger.quick(lambda state: state.free(numbers))

    def together(self, calls: Iterable[Callable[[], Answer]]) -> list[Answer | TigerError]:
        """Run several callers' work in one transaction, at the cost of one write to the directory.

        Args:
            calls: Functions of no arguments, which may call `allocate`, `allocate_many`, `locate`,
                `free`, `claim` and `commit`. Nothing that they do is durable until this returns.

        Returns:
            Each one's result, or the `TigerError` that refused it. A `DirectoryError` is raised
            instead, and then none of them took effect.
        """
        if not (isinstance(calls, Iterable) and all(map(callable, calls := list(calls)))):
            raise InputError("together takes a list such as [lambda: cluster.allocate(2**20)]")
        return self._ledger.together(list(calls))

    def changes(self, since: int | None = None, *, limit: int | None = None) -> Changes:
        """The stripes that were moved or freed after a point, for a cache of locations to drop.

        Args:
            since: The `next` of an earlier answer, or 0 for the cluster's beginning. Unset, the
                answer has no stripes and gives the present point.
            limit: The most stripes to return. Ask again from `next` until none come.

        Raises:
            ChangesExpiredError: Only the last million changes are kept. Take the present point,
                and then empty the cache.
        """
        since = None if since is None else whole_number("since", since, 0, _MAX_ID)
        with self._ledger.reading() as state:
            if (last := state.stripes.last_change()) == since or since is None:
                return Changes((), last)
            found = state.stripes.changes(since, _limit(limit))
            if not found or found[0][0] != since + 1:
                raise ChangesExpiredError(
                    f"the changes after point {since} are not known: ask for changes with no "
                    "`since`, empty your cache, and go on from that answer's `next`"
                )
        return Changes(tuple(dict.fromkeys(stripe for _, stripe in found)), found[-1][0])

    def plan(self, *, budget_bytes: float | None = None) -> list[Move]:
        """Plan what is needed, and return every unfinished move, the most pressing first.

        New moves that are not urgent stay within `budget_bytes` of IO, which by default is what
        is left of the day's cap. Committing moves can make others possible, so call it again.
        """
        with self._ledger.writing() as state:
            return _plan(state, budget_bytes)

    def preview(self, *, budget_bytes: float | None = None) -> list[Move]:
        """The moves that `plan` would return now, with nothing reserved or stored.

        The new ones among them cannot be committed. The next call reads the cluster again, which
        on a large one takes as long as opening it.
        """
        with self._ledger.rehearsing() as state:
            moves = _plan(state, budget_bytes)
        return moves

    def unfinished_moves(self) -> list[Move]:
        """The moves that were planned and have not ended, without planning more."""
        with self._ledger.reading() as state:
            return state.planned.describe_all()

    def claim(self, worker: str, *, seconds: float = 600) -> Move | None:
        """Take the most pressing unfinished move that no other worker has, if there is one.

        It plans nothing. A claim that runs out is offered again, and any worker may still commit.

        Args:
            worker: A name that no other worker uses. While it has a move, it gets that one again,
                so call again to extend a claim.
            seconds: How long the claim lasts, by this machine's clock. At most a day.
        """
        check_text("worker", worker)
        if not (isinstance(seconds, Real) and 0 < float(seconds) <= _MAX_CLAIM_SECONDS):
            raise InputError(f"seconds is {seconds!r:.60}: give over 0, up to {_MAX_CLAIM_SECONDS}")
        return self._ledger.quick(lambda state: claims.claim(state, worker, float(seconds)))

    def commit(self, move: Move | int, stripe_ids: Iterable[int] | None = None) -> None:
        """Record that a move's new chunks are durable. Afterwards you may delete the old ones.

        Args:
            move: One that `plan` or `claim` returned, or its id.
            stripe_ids: Commit only these stripes, and leave the rest of the move unfinished.
                One that was freed or committed in the meantime is passed over.

        Raises:
            StaleMoveError: The move has ended. Ask `locate` before deleting any of its chunks.
        """
        number = _move_id(move)
        numbers = None if stripe_ids is None else _among(move, stripe_ids)

        def work(state: ClusterState) -> str | None:
            if not (outcome := _outcome(state, move)):
                state.planned.commit(number, numbers)
                state.clear_caches()
            return outcome

        if outcome := self._ledger.quick(work):
            raise _stale(number, outcome)

    def abort(self, move: Move | int) -> None:
        """Give back what the move reserved. Only a move that was committed is refused."""
        number = _move_id(move)
        with self._ledger.writing() as state:
            if not (outcome := _outcome(state, move)):
                state.planned.abort(number, ABORTED)
        if outcome == COMMITTED:
            raise _stale(number, outcome)

    def disks(self) -> list[Disk]:
        """The live disks, with their age and planning AFR as of now."""
        with self._ledger.reading() as state:
            return fleet.live_disks(state.plane)

    def volumes(self) -> list[Volume]:
        """Each volume's scheme, disks, bytes and health."""
        with self._ledger.reading() as state:
            return status.live_volumes(state)

    def usage(self) -> list[DiskUsage]:
        """Each live disk's used, reserved and free bytes, and how far each drain has come."""
        with self._ledger.reading() as state:
            return status.usage(state.plane.disks, state.plane.manager)

    def stripes(
        self, *, disk: str | None = None, after: int = 0, limit: int | None = None
    ) -> list[Stripe]:
        """All stripes by id, or those with a chunk on one disk, be it live or not.

        To read them in pages, give a `limit`, and the last id of the page before as `after`.
        """
        page = whole_number("after", after, 0, _MAX_ID), _limit(limit)
        with self._ledger.reading() as state:
            if disk is None:
                return status.stripes_of(state, None, *page)
            ids = fleet.newest_lives(state.plane.disks, [disk])
            return status.stripes_of(state, state.plane.volumes.on_disks(ids), *page)

    def lost_stripes(self, *, after: int = 0, limit: int | None = None) -> list[Stripe]:
        """The stripes that have too many failed disks to be rebuilt. They stay until freed."""
        page = whole_number("after", after, 0, _MAX_ID), _limit(limit)
        with self._ledger.reading() as state:
            return status.stripes_of(state, status.lost_volumes(state), *page)

    def status(self) -> Status:
        """The cluster's totals and health. Alert on these: an empty plan does not prove safety."""
        with self._ledger.reading() as state:
            return status.status(state)


def _plan(state: ClusterState, budget_bytes: float | None) -> list[Move]:
    is_amount = isinstance(budget_bytes, Real) and float(budget_bytes) >= 0
    if budget_bytes is not None and not is_amount:
        raise InputError(f"budget_bytes is {budget_bytes!r:.60}: give zero or more")
    state.plan(budget_bytes)
    return state.planned.describe_all()


def _limit(limit: int | None) -> int:
    return _MAX_ID if limit is None else whole_number("limit", limit, 1, _MAX_ID)


def _move_id(move: Move | int) -> int:
    if isinstance(move, Move):
        return move.id
    if not isinstance(move, Real):
        raise InputError(f"{move!r:.60} is not a move: give one that `plan` returned, or its id")
    return whole_number("the move's id", move, 0, _MAX_ID)


def _among(move: Move | int, stripe_ids: Iterable[int]) -> list[int]:
    if not isinstance(stripe_ids, Iterable):
        raise InputError("commit takes a list such as stripe_ids=move.stripe_ids[:100]")
    numbers = {whole_number("a stripe id", number, 1, _MAX_ID) for number in stripe_ids}
    if isinstance(move, Move) and (strangers := numbers.difference(move.stripe_ids)):
        raise InputError(
            f"stripe {min(strangers)} is not part of move {move.id}: give some of its stripe_ids"
        )
    return sorted(numbers)


def _outcome(state: ClusterState, move: Move | int) -> str | None:
    """How a move ended, or None while it is unfinished."""
    planned = state.planned
    if planned.is_planned(move) if isinstance(move, Move) else move in planned.by_id:
        return None
    return rows.outcome_of(state, _move_id(move)) or _UNKNOWN


def _stale(number: int, outcome: str) -> StaleMoveError:
    kind: Any = "unknown" if outcome == _UNKNOWN else outcome.partition(",")[0]
    return StaleMoveError(
        f"move {number} is stale: it was {outcome}. `locate` tells where its stripes are, and "
        "`plan` what is left to do",
        kind,
    )
