"""The moves that are planned and not yet finished: what they reserve, and how they end."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import numpy as np

from tiger.arrays import Ids, Ints
from tiger.cluster.stripe_table import StripeTable
from tiger.cluster.values import Move, MoveKind, MoveReason, Stripe
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.control.move_io import fragments_of_io
from tiger.control.moves import NONE, Cause, IoClass, Kind, Moves, join
from tiger.control.volume_manager import VolumeManager
from tiger.control.volumes import Volumes
from tiger.placement.policy import NO_DISK
from tiger.reliability.safety import meets_target

COMMITTED, ABORTED = "committed", "aborted"
_PRIORITY = (
    Cause.FAILURE,
    Cause.UNSAFE,
    Cause.EXPOSED,
    Cause.NEAR_RISK,
    Cause.RETIREMENT,
    Cause.OVER_PROTECTED,
    Cause.LEVELLING,
)

_log = logging.getLogger("tiger")


class PlannedMoves:
    """The unfinished moves by id. Each is one or more of the control plane's rows, for one volume.

    A volume with a planned move takes no stripes, so a move can only shrink.
    """

    def __init__(
        self,
        catalog: Catalog,
        disks: Disks,
        volumes: Volumes,
        manager: VolumeManager,
        stripes: StripeTable,
    ) -> None:
        self._catalog, self._disks, self._volumes = catalog, disks, volumes
        self._manager, self._stripes = manager, stripes
        self.by_id: dict[int, Moves] = {}
        self._by_volume: dict[int, list[int]] = {}
        self.unsaved: dict[int, str | None] = {}
        """Each move that changed, with its outcome if it ended."""

    def rows(self) -> Moves:
        return join([*self.by_id.values()])

    def add(self, batch: Moves, first_number: int, excess_bytes: float) -> int:
        """Take on a batch that was just reserved, and return the next free number.

        Stripes are left for a later plan, from the end, until that saves `excess_bytes` of IO.
        """
        rows_of: dict[tuple[int, int], list[int]] = {}
        for row, key in enumerate(batch[["volume", "first_stripe"]].tolist()):
            rows_of.setdefault(key, []).append(row)
        moves = [batch[rows] for rows in rows_of.values()]
        while moves and excess_bytes > 0:
            numbers, sizes = self._stripes.of_volume(moves[-1]["volume"].item(0), _range(moves[-1]))
            costs = self._prices(moves[-1], sizes)[1].sum(0).cumsum()
            count = int(costs.searchsorted(costs[-1] - excess_bytes, side="right"))
            excess_bytes -= costs[-1] - (costs[count - 1] if count else 0)
            if count:
                self._take_out(moves[-1], sizes[count:])
                moves[-1]["last_stripe"] = numbers[count - 1]
            else:
                self._manager.abort(moves.pop())
        for number, move in enumerate(moves, first_number):
            self._list(number, move)
            self.unsaved[number] = None
        return first_number + len(moves)

    def restore(self, moves: dict[int, Moves]) -> None:
        """Take on stored moves, and reserve their space."""
        for number, move in moves.items():
            self._list(number, move)
        self._manager.reserve(self.rows())

    def forget(self) -> None:
        """Undo `restore`."""
        self._manager.reserve(self.rows(), -1)
        self.by_id, self._by_volume, self.unsaved = {}, {}, {}

    def commit(self, number: int, stripe_ids: list[int] | None = None) -> None:
        """Commit these stripes of the move, or all that it has left."""
        move = self.by_id[number]
        volume, (first, last) = move["volume"].item(0), _range(move)
        if stripe_ids is None:
            numbers, sizes = self._stripes.of_volume(volume, (first, last))
        else:
            numbers, sizes = self._stripes.among(
                volume, [stripe for stripe in stripe_ids if first <= stripe <= last]
            )
        if not len(numbers):
            return
        part, scheme = move.copy(), self._volumes.scheme[volume]
        leaving_bytes = self._catalog.k[scheme] * self._catalog.chunk_bytes(sizes, scheme).sum(
            keepdims=True
        )
        user_bytes, io_bytes = self._prices(move, sizes)
        part["user_bytes"], part["io_bytes"] = user_bytes.sum(), io_bytes.sum(1)
        written, old_n, new_n = (
            self._written(move),
            self._catalog.n[scheme],
            len(self._destination(move)[1]),
        )

        def after(before: str | None) -> str:
            kept = before.split() if before else ["0"] * old_n
            return " ".join(str(number) if i in written else kept[i] for i in range(new_n))

        is_whole = leaving_bytes.item() == self._volumes.user_bytes[volume]
        if move["kind"][0] == Kind.RESTRIPE:
            self._take_out(move, sizes)
            self._manager.commit(self._manager.reserve(part), leaving_bytes)
            home = part["target_volume"].item(0)
        else:
            home = self._commit_in_place(move, part, leaving_bytes.item(), is_whole)
        self._stripes.move(numbers, home, number, after)
        if not is_whole and self._stripes.any_in(volume, (first, last)):
            self.unsaved[number] = None
        else:
            self.abort(number, COMMITTED)

    def _commit_in_place(self, move: Moves, part: Moves, user_bytes: int, is_whole: bool) -> int:
        """Commit stripes of a move that is no re-stripe. They form a volume that later ones join.

        Returns the stripes' volume, which the move remembers in its `target_volume`.
        """
        manager, volume, earlier = (
            self._manager,
            move["volume"].item(0),
            move["target_volume"].item(0),
        )
        manager.reserve(move, -1)
        part["volume"], part["target_volume"] = (
            volume if is_whole else manager.split(volume, user_bytes),
            NONE,
        )
        manager.commit(manager.reserve(part))
        home = part["volume" if part["kind"][0] == Kind.FRAGMENT else "target_volume"].item(0)
        if earlier != NONE and manager.merge(home, earlier):
            home = earlier
        move["target_volume"], move["io_bytes"] = home, move["io_bytes"] - part["io_bytes"]
        move["user_bytes"] = (move["user_bytes"] - user_bytes).clip(0)
        manager.reserve(move)
        return int(home)

    def abort(self, number: int, outcome: str) -> None:
        self._manager.abort(self.by_id[number])
        self._end(number, outcome)

    def withdraw_drains(self, disks: Ids) -> None:
        """These disks are no longer retired."""
        for number, move in list(self.by_id.items()):
            if move["cause"][0] == Cause.RETIREMENT and np.isin(self._source(move)[1], disks).any():
                self.abort(number, "withdrawn, as a retirement was undone")

    def drop_stripe(self, stripe: Stripe) -> None:
        """A stripe is about to leave a volume that has planned moves, so it need not move."""
        is_last = self._volumes.user_bytes[stripe.volume_id] == stripe.chunk_bytes * stripe.scheme.k
        for number in list(self._by_volume[stripe.volume_id]):
            move = self.by_id[number]
            if _range(move)[0] <= stripe.id <= _range(move)[1]:
                self._take_out(move, np.array([stripe.size_bytes]))
                self.unsaved[number] = None
            if (
                is_last
                or not move["io_bytes" if move["kind"][0] == Kind.FRAGMENT else "user_bytes"].any()
            ):
                self.abort(number, "withdrawn, as its stripes were freed")

    @contextmanager
    def following_disks(self) -> Iterator[None]:
        """Withdraw the moves that changes to disks overtake, so that better ones are planned."""
        disks, states, were_down = self._disks, self._disks.state.copy(), self._disks.down_day > 0
        were_safe = {
            number
            for number, move in self.by_id.items()
            if move["cause"][0] != Cause.FAILURE and self._ends_safely(move)
        }
        yield
        for number, move in list(self.by_id.items()):
            new = self._destination(move)[1]
            involved = np.concatenate([self._source(move)[1], new])
            is_down, was_down = disks.down_day[involved] > 0, were_down[involved]
            changes = {
                "left service": disks.state[involved] != states[involved],
                "went down": is_down & ~was_down,
                "came back": was_down & ~is_down & ~np.isin(involved, new),
            }
            if change := next((change for change, rows in changes.items() if rows.any()), None):
                serial = disks.serials[involved[changes[change]][0]]
                self.abort(number, f"withdrawn, as disk {serial!r} {change}")
            elif number in were_safe and not self._ends_safely(move):
                self.abort(number, "withdrawn, as its new disks are no longer safe enough")

    def describe_all(self) -> list[Move]:
        return list(map(self.describe, self.by_priority()))

    def by_priority(self) -> list[int]:
        """Moves of one priority are in the order of planning."""
        ranks = {number: _PRIORITY.index(move["cause"][0]) for number, move in self.by_id.items()}
        return sorted(ranks, key=lambda number: (ranks[number], number))

    def is_planned(self, move: Move) -> bool:
        """An id alone would also match a move of another cluster."""
        if (rows := self.by_id.get(move.id)) is None:
            return False
        serials = self._serials(self._destination(rows)[1])
        return (rows["volume"][0], serials) == (move.volume_id, move.new_disks)

    def describe(self, number: int) -> Move:
        move, entries = self.by_id[number], self._catalog.entries
        (old_scheme, old), (new_scheme, new) = self._source(move), self._destination(move)
        kind, cause, volume = Kind(move["kind"][0]), Cause(move["cause"][0]), int(move["volume"][0])
        in_place = "rebuild" if cause == Cause.FAILURE else "copy"
        numbers, sizes = self._stripes.of_volume(volume, _range(move))
        return Move(
            number,
            cast(MoveKind, in_place if kind == Kind.FRAGMENT else kind.name.lower()),
            cast(MoveReason, cause.name.lower()),
            is_urgent(move),
            int(move["io_bytes"].sum()),
            volume,
            tuple(numbers.tolist()),
            entries[old_scheme].code,
            self._serials(old),
            entries[new_scheme].code,
            self._serials(new),
            self._written(move),
            generation=number,
            new_chunk_bytes=tuple(self._catalog.chunk_bytes(sizes, new_scheme).tolist()),
        )

    def _written(self, move: Moves) -> tuple[int, ...]:
        if move["kind"][0] == Kind.RESTRIPE:
            return tuple(range(len(self._destination(move)[1])))
        return tuple(sorted(set(move["position"][move["target_disk"] != NO_DISK].tolist())))

    def _prices(self, move: Moves, sizes: Ints) -> tuple[Ints, Ints]:
        """What each of these stripes takes in its new volume, and costs in each row of the move."""
        catalog, old, new = self._catalog, self._source(move)[0], self._destination(move)[0]
        before, after = catalog.chunk_bytes(sizes, old), catalog.chunk_bytes(sizes, new)
        if move["kind"][0] == Kind.RESTRIPE:
            return catalog.k[new] * after, (catalog.k[old] * before + catalog.n[new] * after)[None]
        return catalog.k[new] * after, np.outer(
            fragments_of_io(catalog, self._volumes, move), before
        )

    def _take_out(self, move: Moves, sizes: Ints) -> None:
        """Stripes of these sizes are no longer part of the move."""
        user_bytes, io_bytes = self._prices(move, sizes)
        self._manager.reserve(move, -1)
        move["user_bytes"] = (move["user_bytes"] - user_bytes.sum()).clip(0)
        move["io_bytes"] -= io_bytes.sum(1)
        self._manager.reserve(move)

    def _serials(self, disks: Ids) -> tuple[str, ...]:
        return tuple(map(self._disks.serials.__getitem__, disks.tolist()))

    def _source(self, move: Moves) -> tuple[int, Ids]:
        scheme = int(self._volumes.scheme[move["volume"][0]])
        return scheme, self._volumes.members[move["volume"][0], : self._catalog.n[scheme]]

    def _destination(self, move: Moves) -> tuple[int, Ids]:
        (scheme,), (members,) = self._manager.destinations(move[:1])
        members[move["position"][1:]] = move["target_disk"][1:]
        return scheme, members[: self._catalog.n[scheme]]

    def _ends_safely(self, move: Moves) -> bool:
        catalog, (scheme, members) = self._catalog, self._destination(move)
        return not catalog.adaptive[scheme] or meets_target(
            catalog.rules[scheme], catalog.patterns, self._disks.afr[members], 1.0
        )

    def _list(self, number: int, move: Moves) -> None:
        self.by_id[number] = move
        self._by_volume.setdefault(int(move["volume"][0]), []).append(number)

    def _end(self, number: int, outcome: str) -> None:
        volume, self.unsaved[number] = int(self.by_id.pop(number)["volume"][0]), outcome
        self._by_volume[volume].remove(number)
        if not self._by_volume[volume]:
            del self._by_volume[volume]
        _log.debug("move %d of volume %d was %s", number, volume, outcome)


def is_urgent(moves: Moves) -> bool:
    return bool(moves["urgent"][0] or moves["io_class"][0] != IoClass.TRANSITION)


def _range(move: Moves) -> tuple[int, int]:
    return int(move["first_stripe"][0]), int(move["last_stripe"][0])
