"""A cluster as one process holds it: the control plane, the stripes and the planned moves."""

import logging
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from tiger.cluster.open_volumes import OpenVolumes
from tiger.cluster.planned import PlannedMoves
from tiger.cluster.refusals import refusal
from tiger.cluster.stripe_table import StripeTable
from tiger.cluster.values import Stripe
from tiger.config import Config
from tiger.control.allocator import Need, Request
from tiger.control.inspector import UNDER_PROTECTED
from tiger.control.moves import IoClass
from tiger.control.parcels import Parcels
from tiger.control.plane import ControlPlane
from tiger.directory import schema
from tiger.errors import UnknownStripeError
from tiger.placement.function import Placement
from tiger.reliability.codes import Code

_log = logging.getLogger("tiger")
_log.addHandler(logging.NullHandler())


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
        self, connection: sa.Connection, config: Config, seed: int, placement: Placement | None
    ) -> None:
        self.stripes = StripeTable(connection)
        self.plane = plane = ControlPlane(config, placement=placement, stripes=self.stripes)
        self.planned = PlannedMoves(
            plane.catalog, plane.disks, plane.volumes, plane.manager, self.stripes
        )
        self.counters, self._seed = Counters(), seed
        self._open: dict[str, OpenVolumes] = {}
        self._layouts: dict[int, tuple[Code, tuple[str, ...], str]] = {}

    @property
    def connection(self) -> sa.Connection:
        return self.stripes.connection

    def clear_caches(self) -> None:
        """Needed after any change but an allocation or a free."""
        self._open, self._layouts = {}, {}

    def allocate(self, size_bytes: int, data_class: str) -> Stripe:
        plane, counters = self.plane, self.counters
        if (volumes := self._open.get(data_class)) is None:
            volumes = self._open[data_class] = OpenVolumes(plane.room, data_class)
        if (volume := volumes.emptiest(size_bytes)) is None:
            volumes.add(volume := self._find_room(size_bytes, data_class))
        stripe = self.stripe(counters.next_stripe_id, volume, size_bytes)
        counters.next_stripe_id += 1
        self.stripes.unsaved[stripe.id] = volume, size_bytes
        plane.manager.count_stripe(volume, stripe.chunk_bytes * stripe.scheme.k)
        return stripe

    def _find_room(self, size_bytes: int, data_class: str) -> int:
        plane, parcels = self.plane, Parcels(np.array([size_bytes]), np.arange(1), divisible=False)
        keep_free_bytes = (1 - plane.config.fullness) * plane.disks.total_capacity_bytes
        request = Request(Need.SAFE, data_class, keep_free_bytes=keep_free_bytes)
        if not len(found := plane.room.find(parcels, request, self._rng()).place):
            raise refusal(plane.room, size_bytes, request, self._rng())
        return int(found[0])

    def locate(self, number: int) -> Stripe:
        if (found := self.stripes.find(number)) is None:
            fate = "was freed" if 0 < number < self.counters.next_stripe_id else "does not exist"
            raise UnknownStripeError(f"stripe {number} {fate}: use an id that `allocate` returned")
        return self.stripe(number, *found)

    def stripe(self, number: int, volume: int, size_bytes: int) -> Stripe:
        if (layout := self._layouts.get(volume)) is None:
            volumes, serials = self.plane.volumes, self.plane.disks.serials
            entry = self.plane.catalog.entries[volumes.scheme[volume]]
            disks = tuple(serials[disk] for disk in volumes.members[volume, : entry.code.n])
            layout = self._layouts[volume] = entry.code, disks, entry.data_class
        return Stripe(number, volume, layout[0], layout[1], size_bytes, layout[2])

    def free(self, numbers: list[int]) -> None:
        stripes, volumes = list(map(self.locate, dict.fromkeys(numbers))), self.plane.volumes
        self.stripes.remove([stripe.id for stripe in stripes])
        for stripe in stripes:
            if volumes.planned[stripe.volume_id]:
                self.planned.drop_stripe(stripe)
                self._open = {}
            self.plane.manager.count_stripe(stripe.volume_id, -stripe.chunk_bytes * stripe.scheme.k)
            if stripe.data_class in self._open:
                self._open[stripe.data_class].room_grew(stripe.volume_id)

    def plan(self, budget_bytes: float | None) -> None:
        plane, counters = self.plane, self.counters
        plane.renew_budget(self._left_today_bytes() if budget_bytes is None else budget_bytes)
        counters.plans += 1
        for batch in plane.plans(self._rng()):
            counters.next_move_id = self.planned.add(batch, counters.next_move_id)
        plane.inspector.inspect()
        volumes = plane.volumes
        stuck = (
            (volumes.health & UNDER_PROTECTED != 0)
            & (volumes.planned == 0)
            & (volumes.user_bytes > 0)
        )
        if stuck.any():
            _log.warning("%d volumes are under-protected and no move can help yet", stuck.sum())

    def _left_today_bytes(self) -> float:
        """An unfinished move counts against every day until it is committed."""
        plane, own, rows = self.plane, schema.moves.c, self.planned.rows()
        query = sa.select(sa.func.sum(own.io_bytes)).where(
            own.id >= self.counters.first_move_today, own.io_class == int(IoClass.TRANSITION)
        )
        spent_bytes = float(self.connection.scalar(query) or 0)
        spent_bytes += rows["io_bytes"][rows["io_class"] == IoClass.TRANSITION].sum(dtype=float)
        return float(plane.budget_bytes() - spent_bytes)

    def _rng(self) -> np.random.Generator:
        """It follows from stored numbers alone, so that reopening changes no choice."""
        counters = self.counters
        return np.random.default_rng([self._seed, counters.next_stripe_id, counters.plans])
