"""A cluster as one process holds it: the control plane, the stripes and the planned moves."""

import copy
import logging
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain, repeat

import numpy as np
import sqlalchemy as sa

from tiger.afr.custom import MakeLearner, build_learner
from tiger.arrays import Ints
from tiger.cluster import availability
from tiger.cluster.levelling import levelling_moves
from tiger.cluster.open_volumes import OpenVolumes
from tiger.cluster.planned import PlannedMoves, is_urgent
from tiger.cluster.splitting import split_to_fit, split_to_spread
from tiger.cluster.stripe_contents import StripeContents
from tiger.cluster.stripe_table import Row, StripeTable
from tiger.cluster.undo import restoring_space
from tiger.cluster.values import Stripe
from tiger.config import Config
from tiger.control.allocator import Need, Request
from tiger.control.inspector import UNDER_PROTECTED, Health
from tiger.control.moves import IoClass
from tiger.control.plane import ControlPlane
from tiger.control.rate_limiter import RateLimiter
from tiger.directory import schema
from tiger.errors import (
    ClusterFullError,
    KeyConflictError,
    NoSafeSchemeError,
    TigerError,
    UnknownStripeError,
)
from tiger.placement.function import Placement
from tiger.reliability.codes import Code
from tiger.reliability.safety import NO_SCHEME

_log = logging.getLogger("tiger")


@dataclass
class Counters:
    """The row of the table `cluster`."""

    follows_log: int = 0
    """Whether its days come from `observe`, not the calendar. The column is called `fed`."""
    next_stripe_id: int = 1
    next_move_id: int = 1
    plans: int = 0
    first_move_today: int = 0
    reload_revision: int = 0

    def row(self) -> dict[str, int]:
        return dict(zip(schema.cluster.c.keys(), (1, *vars(self).values()), strict=True))


class ClusterState:
    def __init__(
        self,
        connection: sa.Connection,
        config: Config,
        seed: int,
        placement: Placement | None,
        learner: MakeLearner | None,
    ) -> None:
        self.stripes = StripeTable(connection)
        self.plane = plane = ControlPlane(
            config,
            learner=build_learner(config, learner),
            placement=placement,
            contents=partial(StripeContents, stripes=self.stripes),
            drain_days=0,  # The caller drains a retired disk at its own pace.
        )
        self.planned = PlannedMoves(
            plane.catalog, plane.disks, plane.volumes, plane.manager, self.stripes
        )
        self.counters, self._seed = Counters(), seed
        self._open: dict[tuple[str, int], OpenVolumes] = {}
        self._narrower: dict[str, Ints] = {}
        """By class: the usual scheme, and the costlier ones that the same disks would bear."""
        self._layouts: dict[int, tuple[Code, tuple[str, ...], str]] = {}
        self._refused: tuple[object, TigerError] | None = None
        """The last batch that was refused, and why. It holds until anything changes."""

    @property
    def connection(self) -> sa.Connection:
        return self.stripes.connection

    def clear_caches(self) -> None:
        """Needed after any change but an allocation or a free."""
        self._open, self._narrower, self._layouts, self._refused = {}, {}, {}, None

    @property
    def has_unsaved_stripes(self) -> bool:
        return bool(self.stripes.unsaved or self.stripes.unsaved_changes or self.planned.unsaved)

    def allocate_many(
        self, sizes: list[int], data_class: str, keys: list[str | None]
    ) -> list[Stripe]:
        """All or none."""
        first = self.counters.next_stripe_id
        batch = first, sizes, data_class, keys
        if self._refused and self._refused[0] == batch:
            raise copy.copy(self._refused[1])
        try:
            with restoring_space(self.plane):
                return list(map(self.allocate, sizes, repeat(data_class), keys))
        except BaseException as error:
            if self.counters.next_stripe_id > first:
                for stripe in range(first, self.counters.next_stripe_id):
                    self.stripes.take_back(stripe)
                self.counters.next_stripe_id = first
                self.clear_caches()
            if isinstance(error, ClusterFullError | NoSafeSchemeError):
                self._refused = batch, copy.copy(error)
            raise

    def allocate(self, size_bytes: int, data_class: str, key: str | None) -> Stripe:
        if key is not None and (row := self.stripes.with_key(key)):
            earlier = self.stripe(row)
            if (earlier.size_bytes, earlier.data_class) != (size_bytes, data_class):
                raise KeyConflictError(
                    f"the key {key!r:.60} belongs to stripe {earlier.id}, of "
                    f"{earlier.size_bytes:,} bytes in class {earlier.data_class!r}: give another "
                    "key, or free that stripe"
                )
            return earlier
        counters, kind = self.counters, (data_class, self._small_scheme(size_bytes, data_class))
        if (volumes := self._open.get(kind)) is None:
            plane = self.plane
            request = Request(
                Need.SAFE,
                data_class,
                keep_free_bytes=(1 - plane.config.fullness) * plane.disks.total_capacity_bytes,
                small_scheme=kind[1],
            )
            volumes = self._open[kind] = OpenVolumes(plane.room, request)
        volume = volumes.volume_for(counters.next_stripe_id, size_bytes, self._rng)
        stripe = self.stripe(row := (counters.next_stripe_id, volume, size_bytes, key, None, None))
        counters.next_stripe_id += 1
        self.stripes.add(row)
        self.plane.manager.count_stripe(volume, stripe.chunk_bytes * stripe.scheme.k)
        return stripe

    def _small_scheme(self, size_bytes: int, data_class: str) -> int:
        """The scheme that is cheapest in whole blocks, where that is not the usual one.

        Its volumes are never widened, so a stripe whose padding is slight does not get one.
        """
        catalog, allocator = self.plane.catalog, self.plane.room.allocator
        most_padding_bytes = catalog.width * catalog.block_bytes
        is_slight = most_padding_bytes < size_bytes * self.plane.config.min_widening_gain
        if catalog.block_bytes == 1 or is_slight:
            return NO_SCHEME
        if (schemes := self._narrower.get(data_class)) is None:
            topology = self.plane.topology
            menu = topology.menu(data_class, topology.demands.best_rung)
            usual = allocator.usual_scheme(data_class, np.random.default_rng(self._seed))
            is_safer = catalog.tolerated_afr[menu] >= catalog.tolerated_afr[usual]
            schemes = self._narrower[data_class] = menu[(menu >= usual) & is_safer & (usual >= 0)]
        if len(schemes) < 2:
            return NO_SCHEME
        cheapest = (catalog.chunk_bytes(size_bytes, schemes) * catalog.n[schemes]).argmin()
        return int(schemes[cheapest]) if cheapest else NO_SCHEME

    def locate(self, number: int) -> Stripe:
        if (found := self.stripes.find(number)) is None:
            fate = "was freed" if 0 < number < self.counters.next_stripe_id else "does not exist"
            raise UnknownStripeError(f"stripe {number} {fate}: use an id that `allocate` returned")
        return self.stripe(found)

    def stripe(self, row: Row) -> Stripe:
        number, volume, size_bytes, key, generation, of_chunks = row
        (code, disks, data_class), block_bytes = self.layout(volume), self.plane.catalog.block_bytes
        chunks = _generations(of_chunks, len(disks))
        placed = number, volume, code, disks, size_bytes, data_class, block_bytes
        return Stripe(*placed, key, generation or 0, chunks)

    def layout(self, volume: int) -> tuple[Code, tuple[str, ...], str]:
        if (layout := self._layouts.get(volume)) is None:
            volumes, serials = self.plane.volumes, self.plane.disks.serials
            entry = self.plane.catalog.entries[volumes.scheme[volume]]
            disks = tuple(serials[disk] for disk in volumes.members[volume, : entry.code.n])
            layout = self._layouts[volume] = entry.code, disks, entry.data_class
        return layout

    def follow_clock(self) -> None:
        plane = self.plane
        log_day = plane.day if self.counters.follows_log else 0
        availability.give_up_overdue(
            plane.disks, plane.inspector, plane.config.down_grace_hours, log_day
        )
        plane.end_drains()

    def free(self, numbers: list[int]) -> None:
        stripes, volumes = list(map(self.locate, dict.fromkeys(numbers))), self.plane.volumes
        self.stripes.remove([stripe.id for stripe in stripes])
        for stripe in stripes:
            if volumes.planned[stripe.volume_id]:
                self.planned.drop_stripe(stripe)
                self._open = {}
            self.count_bytes(stripe.volume_id, -stripe.chunk_bytes * stripe.scheme.k)

    def count_bytes(self, volume: int, user_bytes: int) -> None:
        """For a free, or for what another process allocated and freed."""
        self.plane.manager.count_stripe(volume, user_bytes)
        self._refused = None
        for open_volumes in self._open.values():
            open_volumes.room_changed(volume)

    def plan(self, budget_bytes: float | None) -> None:
        plane, counters = self.plane, self.counters
        whole_bytes = plane.budget_bytes() if budget_bytes is None else budget_bytes
        limiter = RateLimiter(
            self._left_today_bytes() if budget_bytes is None else budget_bytes, whole_bytes
        )
        counters.plans += 1
        rng, volumes = self._rng(), plane.volumes
        split_to_spread(plane, self.stripes)
        self._add_moves(rng, limiter)
        if split_to_fit(plane, self.stripes):
            self._add_moves(rng, limiter)
        plane.inspector.inspect()
        stuck = (
            (volumes.health & UNDER_PROTECTED & ~int(Health.DOWN) != 0)
            & (volumes.planned == 0)
            & (volumes.user_bytes > 0)
        )
        if stuck.any():
            _log.warning("%d volumes are under-protected and no move can help yet", stuck.sum())

    def _add_moves(self, rng: np.random.Generator, limiter: RateLimiter) -> None:
        counters = self.counters
        for batch in chain(
            self.plane.plans(rng, limiter), levelling_moves(self.plane, limiter, rng)
        ):
            can_wait = not is_urgent(batch) and batch["io_bytes"].any()
            excess_bytes = -limiter.left_bytes if can_wait else 0.0
            counters.next_move_id = self.planned.add(batch, counters.next_move_id, excess_bytes)

    def _left_today_bytes(self) -> float:
        """An unfinished move counts against every day until it is committed."""
        plane, moves, rows = self.plane, schema.moves.c, self.planned.rows()
        query = sa.select(sa.func.sum(moves.io_bytes)).where(
            moves.id >= self.counters.first_move_today, moves.io_class == int(IoClass.TRANSITION)
        )
        spent_bytes = float(self.connection.scalar(query) or 0)
        spent_bytes += rows["io_bytes"][rows["io_class"] == IoClass.TRANSITION].sum(dtype=float)
        return float(plane.budget_bytes() - spent_bytes)

    def _rng(self) -> np.random.Generator:
        """It follows from stored numbers alone, so that reopening changes no choice."""
        counters = self.counters
        return np.random.default_rng([self._seed, counters.next_stripe_id, counters.plans])


@lru_cache(maxsize=1024)
def _generations(stored: str | None, chunks: int) -> tuple[int, ...]:
    """Stripes that moved together share one tuple."""
    return tuple(map(int, stored.split())) if stored else (0,) * chunks
