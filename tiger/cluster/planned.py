"""The moves that are planned and not yet finished: what they reserve, and how they end."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import numpy as np

from tiger.arrays import Ids
from tiger.cluster.stripe_table import StripeTable
from tiger.cluster.values import Move, MoveKind, MoveReason, Stripe
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.control.moves import Cause, Kind, Moves, join
from tiger.control.volume_manager import VolumeManager
from tiger.control.volumes import Volumes
from tiger.placement.policy import NO_DISK
from tiger.reliability.safety import meets_target

COMMITTED, ABORTED = "committed", "aborted"

_log = logging.getLogger("tiger")


class PlannedMoves:
    """Each is the control plane's rows for one move of one volume.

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

    def add(self, batch: Moves, first_number: int) -> int:
        """Take on a batch that was just reserved, and return the next free number."""
        rows_of: dict[tuple[int, int], list[int]] = {}
        for row, key in enumerate(batch[["volume", "first_stripe"]].tolist()):
            rows_of.setdefault(key, []).append(row)
        for number, rows in enumerate(rows_of.values(), first_number):
            self._list(number, batch[rows])
            self.unsaved[number] = None
        return first_number + len(rows_of)

    def restore(self, moves: dict[int, Moves]) -> None:
        """Take on stored moves, and reserve their space."""
        for number, move in moves.items():
            self._list(number, move)
        self._manager.reserve(self.rows())

    def forget(self) -> None:
        """Undo `restore`."""
        self._manager.reserve(self.rows(), -1)
        self.by_id, self._by_volume, self.unsaved = {}, {}, {}

    def commit(self, number: int) -> None:
        move, leaving_bytes = self.by_id[number], None
        volume, kind = int(move["volume"][0]), move["kind"][0]
        if kind != Kind.FRAGMENT:
            k = self._catalog.k[self._volumes.scheme[volume]]
            _, sizes = self._stripes.of_volume(volume, _range(move))
            leaving_bytes = k * (-(-sizes // k)).sum(keepdims=True)
        self._manager.commit(move, leaving_bytes)
        if kind != Kind.FRAGMENT:
            self._stripes.relocate(volume, _range(move), int(move["target_volume"][0]))
        self._end(number, COMMITTED)

    def abort(self, number: int, outcome: str) -> None:
        self._manager.abort(self.by_id[number])
        self._end(number, outcome)

    def drop_stripe(self, stripe: Stripe) -> None:
        """A stripe is about to leave a volume that has planned moves, so it needs no new room."""
        is_last = self._volumes.user_bytes[stripe.volume_id] == stripe.chunk_bytes * stripe.scheme.k
        for number in list(self._by_volume[stripe.volume_id]):
            move = self.by_id[number]
            if move["kind"][0] != Kind.FRAGMENT and _range(move)[0] <= stripe.id <= _range(move)[1]:
                k = self._catalog.k[self._destination(move)[0]]
                self._manager.reserve(move, -1)
                move["user_bytes"] -= k * -(-stripe.size_bytes // k)
                self._manager.reserve(move)
                self.unsaved[number] = None
            if is_last or (move["kind"][0] == Kind.RESTRIPE and not move["user_bytes"][0]):
                self.abort(number, "withdrawn, as its stripes were freed")

    @contextmanager
    def following_disks(self) -> Iterator[None]:
        """Withdraw the moves that changes to disks overtake, so that better ones are planned."""
        disks, states = self._disks, self._disks.state.copy()
        were_safe = {
            number
            for number, move in self.by_id.items()
            if move["cause"][0] != Cause.FAILURE and self._ends_safely(move)
        }
        yield
        for number, move in list(self.by_id.items()):
            involved = np.concatenate([self._source(move)[1], self._destination(move)[1]])
            if len(ended := involved[disks.state[involved] != states[involved]]):
                self.abort(number, f"withdrawn, as disk {disks.serials[ended[0]]!r} left service")
            elif number in were_safe and not self._ends_safely(move):
                self.abort(number, "withdrawn, as its new disks are no longer safe enough")

    def describe_all(self) -> list[Move]:
        """By priority: causes are numbered in that order, and so are the moves of one plan."""
        ranked = sorted(self.by_id, key=lambda number: (self.by_id[number]["cause"][0], number))
        return list(map(self._describe, ranked))

    def is_planned(self, move: Move) -> bool:
        """An id alone would also match a move of another cluster."""
        if (rows := self.by_id.get(move.id)) is None:
            return False
        serials = self._serials(self._destination(rows)[1])
        return (rows["volume"][0], serials) == (move.volume_id, move.new_disks)

    def _describe(self, number: int) -> Move:
        move, entries = self.by_id[number], self._catalog.entries
        (old_scheme, old), (new_scheme, new) = self._source(move), self._destination(move)
        kind, cause, volume = Kind(move["kind"][0]), Cause(move["cause"][0]), int(move["volume"][0])
        in_place = "rebuild" if cause == Cause.FAILURE else "copy"
        written = sorted(set(move["position"][move["target_disk"] != NO_DISK].tolist()))
        return Move(
            number,
            cast(MoveKind, in_place if kind == Kind.FRAGMENT else kind.name.lower()),
            cast(MoveReason, cause.name.lower()),
            cause in (Cause.FAILURE, Cause.UNSAFE, Cause.RETIREMENT),
            int(move["io_bytes"].sum()),
            volume,
            tuple(self._stripes.of_volume(volume, _range(move))[0].tolist()),
            entries[old_scheme].code,
            self._serials(old),
            entries[new_scheme].code,
            self._serials(new),
            tuple(range(len(new)) if kind == Kind.RESTRIPE else written),
        )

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


def _range(move: Moves) -> tuple[int, int]:
    return int(move["first_stripe"][0]), int(move["last_stripe"][0])
