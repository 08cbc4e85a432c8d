"""Finds room for data: in healthy volumes, and else in new ones (Tiger paper, section 5.3)."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiger.arrays import NO_IDS, Flags, Floats, Ids, Ints
from tiger.control.allocator import PROBES, Allocator, Need, Request
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.control.inspector import Health, Inspector
from tiger.control.parcels import Parcels, Pieces
from tiger.control.topology import Topology
from tiger.control.volume_manager import Drafts, VolumeManager
from tiger.control.volumes import Volumes
from tiger.placement.policy import NO_DISK
from tiger.reliability.constraints import Constraint
from tiger.reliability.safety import NO_SCHEME
from tiger.reliability.space import Space

_TOLERATED = (0, int(Health.NEAR_RISK), int(Health.NEAR_RISK | Health.UNSAFE | Health.URGENT))
"""What may be wrong with a volume that takes more data, for each Need."""
_BATCH_SHARE = 1 / 8
"""Proposals are drawn from one view of the free space, so a batch may take only so much of it."""
_HALVINGS = 4
"""A fragment may be a sixteenth of the usual size. Smaller ones would be many, and hold little."""
_ROUNDING = 1 - 1e-9
_MAX_PARCEL_BYTES = 2**60
"""A large fleet's first day brings more bytes than 64 bits can count."""


class _Found(NamedTuple):
    places: Ids | Drafts
    pieces: Pieces


@dataclasses.dataclass(frozen=True)
class RoomFinder:
    catalog: Catalog
    disks: Disks
    volumes: Volumes
    topology: Topology
    inspector: Inspector
    allocator: Allocator
    manager: VolumeManager

    def write(self, user_bytes: int, request: Request, rng: np.random.Generator) -> int:
        """Store as many of these bytes as fit, and return how many that was."""
        starts = range(0, user_bytes, _MAX_PARCEL_BYTES)
        sizes = np.array([min(user_bytes - start, _MAX_PARCEL_BYTES) for start in starts])
        parcels = Parcels(sizes, np.arange(len(sizes)), divisible=True)
        room = self.find(parcels, dataclasses.replace(request, in_part=True), rng)
        self.manager.write(room.place.astype(np.int32), room.user_bytes)
        return sum(room.user_bytes.tolist())

    def find(
        self,
        parcels: Parcels,
        request: Request,
        rng: np.random.Generator,
        *,
        leaving: Ids = NO_IDS,
    ) -> Pieces:
        """The volume for each piece, none of them `leaving`. Fill or reserve the room at once.

        Where space runs out, the last owner's parcels are placed only if they may be `in_part`.
        """
        found: list[_Found] = []
        tried = [leaving]
        stored_bytes = self.manager.user_bytes + (parcels.least_bytes if parcels else 0)
        for rung in request.rungs or self.topology.rungs_for_new_data(stored_bytes):
            if not (parcels and len(self.topology.menu(request.data_class, rung))):
                continue
            more = list(self._search(parcels, request, rung, tried, rng))
            if not (found or more) and request.need > Need.OPTIONAL:
                # The last free space may be the unused ends of volumes, each too small or unfit.
                with self.manager.trimming() as keep:
                    if more := list(self._search(parcels, request, rung, tried, rng)):
                        keep()
            if more and request.rungs is None:
                self.topology.warn_if_exposing(rung)
            found += more
        unplaced = parcels.owners[parcels.next] if parcels and not request.in_part else -1
        parts = [Pieces(*np.zeros((4, 0), np.int64))]
        for places, pieces in found:
            pieces = Pieces(*np.array(pieces)[:, parcels.owners[pieces.first] != unplaced])
            if isinstance(places, Drafts):
                places = self.manager.create(places, pieces.place)
            parts.append(pieces._replace(place=places[pieces.place].astype(np.int64)))
        return Pieces._make(map(np.concatenate, zip(*parts, strict=True)))

    def open_volumes(self, request: Request, rung: int, ids: Ids | None = None) -> Ids:
        """The volumes, or those of `ids`, that may take this data. The emptiest come first."""
        catalog, volumes = self.catalog, self.volumes
        self.inspector.inspect()
        first = catalog.menu(request.data_class)[0]
        schemes = catalog.class_number == catalog.class_number[first]
        schemes &= (catalog.overhead <= request.max_overhead) & request.schemes
        ids = self.manager.with_room(schemes) if ids is None else ids[schemes[volumes.scheme[ids]]]
        tolerated = _TOLERATED[request.need if catalog.adaptive[first] else Need.ANY]
        is_small = volumes.constraint[ids] == Constraint.BLOCK_SIZE.value
        ids = ids[np.where(is_small, volumes.scheme[ids], NO_SCHEME) == request.small_scheme]
        ids = ids[volumes.health[ids] & ~(tolerated | Health.CROWDED.value) == 0]
        ids = ids[(volumes.rung[ids] <= rung) & (volumes.planned[ids] == 0)]
        if request.allowed is not None:
            members = volumes.members[ids]
            ids = ids[(request.allowed[members] | (members == NO_DISK)).all(1)]
        return np.asarray(ids[np.argsort(-self.manager.room_bytes(ids), kind="stable")])

    def _search(
        self,
        parcels: Parcels,
        request: Request,
        rung: int,
        tried: list[Ids],
        rng: np.random.Generator,
    ) -> Iterator[_Found]:
        """Look for room on one rung, at each Need in turn: in old volumes first, then in new."""
        catalog = self.catalog
        is_fixed = not catalog.adaptive[catalog.menu(request.data_class)[0]]
        for need in [Need.ANY] if is_fixed else list(Need)[: request.need + 1]:
            if not parcels:
                return
            step = dataclasses.replace(request, need=need)
            ids = self.open_volumes(step, rung)
            if len(ids):
                tried.append(ids := ids[~np.isin(ids, np.concatenate(tried))])
            pieces = parcels.pour(
                self.manager.room_bytes(ids),
                catalog.k[self.volumes.scheme[ids]] * catalog.block_bytes,
            )
            if len(pieces.place):
                yield _Found(ids, pieces)
            for least_bytes in self._fragment_sizes(parcels, step, rung):
                yield from self._draft(parcels, step, rung, least_bytes, rng)
                if parcels and need == Need.SAFE:
                    safer = dataclasses.replace(step, allowed=self._safer(step, least_bytes))
                    yield from self._draft(parcels, safer, rung, least_bytes, rng)

    def _fragment_sizes(self, parcels: Parcels, request: Request, rung: int) -> Iterator[int]:
        """The usual fragment size, and then each smaller one for which more disks have room."""
        if not parcels:
            return
        menu = self.topology.menu(request.data_class, rung)
        usual_bytes = self.allocator.fragment_bytes()
        chunks = self.catalog.chunk_bytes(parcels.least_bytes, menu).tolist()
        halvings = _HALVINGS if request.need > Need.OPTIONAL else 0
        sizes = {max(usual_bytes >> halving, *chunks) for halving in range(halvings + 1)}
        waiting = sorted(sizes if parcels.divisible else sizes.union(chunks))
        while waiting:
            yield (tried_bytes := waiting.pop())
            if not (parcels and waiting):
                return
            free = self.allocator.view(request).free_bytes
            free, narrowest = np.sort(free[free >= waiting[0]]), self.catalog.n[menu].min()
            roomy = len(free) - free.searchsorted([*waiting, tried_bytes])
            del waiting[np.count_nonzero(roomy[:-1] >= max(narrowest, roomy[-1] + 1)) :]

    def _draft(
        self,
        parcels: Parcels,
        request: Request,
        rung: int,
        least_bytes: int,
        rng: np.random.Generator,
    ) -> Iterator[_Found]:
        """New volumes on disks with `least_bytes` free, until none are needed or none come.

        A first round that finds nothing may have been unlucky, so a full one follows it.
        """
        catalog, is_first, is_fruitless = self.catalog, True, False
        while parcels:
            menu, room_bytes, usable_bytes = self._schemes_with_room(
                parcels, request, rung, least_bytes
            )
            if not len(menu):
                return
            # Hope for wide stripes at first, to draw no more disks than are needed.
            k = catalog.k[menu].max() if is_first else catalog.k[menu].min()
            most = _BATCH_SHARE * usable_bytes / (catalog.n[menu].max() * least_bytes)
            count = math.ceil(min(parcels.left_bytes / (k * least_bytes), most))
            proposals = self.allocator.propose(
                PROBES if is_fruitless else count, least_bytes, request, menu, rung, rng
            )
            chunks = catalog.chunk_bytes(parcels.least_bytes, proposals.schemes)
            drafts = self.manager.hold(
                proposals,
                np.full_like(chunks, least_bytes) if parcels.divisible else chunks,
                least_bytes if parcels.divisible else self.allocator.fragment_bytes(),
                parcels.left_bytes,
                room_bytes[proposals.schemes],
            )
            if len(widths := catalog.k[drafts.schemes]):
                grains = widths * catalog.block_bytes
                yield _Found(drafts, parcels.pour(widths * drafts.fragment_bytes, grains))
            elif is_fruitless:
                # The proposed schemes lack room by less than a block, so try the others.
                untried = ~np.isin(np.arange(len(catalog.k)), proposals.schemes)
                if untried.all():
                    return
                request = dataclasses.replace(request, schemes=untried & request.schemes)
            is_first, is_fruitless = False, not len(widths)

    def _schemes_with_room(
        self, parcels: Parcels, request: Request, rung: int, least_bytes: int
    ) -> tuple[Ints, Floats, float]:
        """The schemes that have room for a volume, each scheme's room, and the usable space."""
        catalog, topology = self.catalog, self.topology
        menu, spread = topology.menu(request.data_class, rung), topology.demands.rungs[rung].spread
        menu = menu[menu >= min(request.small_scheme, menu[-1])]
        menu = menu[np.broadcast_to(request.schemes, catalog.k.shape)[menu]]
        free_bytes = self.allocator.view(request).free_bytes
        chunks = catalog.chunk_bytes(parcels.least_bytes, menu)
        if least_bytes < self.allocator.fragment_bytes():
            # A scheme with larger chunks has had its turn, on the disks that have room for them.
            menu, chunks = menu[chunks <= least_bytes], chunks[chunks <= least_bytes]
        needed_bytes = catalog.n[menu] * (least_bytes if parcels.divisible else chunks) * _ROUNDING
        space = Space(free_bytes, spread.units, least_bytes)
        usable_bytes = topology.holds(space, spread, menu=menu)
        room_bytes, fits = np.full(len(catalog.k), np.inf), usable_bytes[menu] >= needed_bytes
        if request.keep_free_bytes and fits.any():
            stored = request.keep_free_bytes, self.manager.user_bytes
            room_bytes = topology.room_bytes(self.disks.free_bytes, rung, menu[fits], *stored)
        menu = menu[fits & (room_bytes[menu] >= needed_bytes)]
        baseline = catalog.fallbacks(request.data_class)[0]
        if baseline in menu:
            # No cheaper scheme may use up room that the baseline needs, now or until it is full.
            owed_bytes = topology.demands.baseline_user_bytes - self.manager.user_bytes
            wanted_bytes = max(parcels.left_bytes, owed_bytes)
            holds_enough = topology.beside_baseline(usable_bytes, wanted_bytes, baseline) >= 0
            if rung > topology.demands.best_rung and not len(spread.units):
                # Nearly any host's loss would destroy a wide stripe that keeps no spread.
                most_bytes = topology.demands.rungs[rung].capacity_bytes[baseline]
                holds_enough &= most_bytes / catalog.overhead[baseline] < self.manager.user_bytes
            menu = menu[holds_enough[menu] | catalog.rules["last_resort"][menu]]
        elif not topology.is_required and len(topology.demands.units):
            # More parities might fit, but would leave less room, or expose what had no room.
            menu = menu[catalog.overhead[menu] < catalog.overhead[baseline]]
        if not (catalog.overhead[menu] <= request.max_overhead).any():
            menu = menu[:0]
        return menu, room_bytes, usable_bytes[menu].max(initial=0)

    def _safer(self, request: Request, least_bytes: int) -> Flags:
        """The disks that are good enough for the hardiest scheme, or else the best that there are.

        Where most disks are bad, a policy that cannot see AFRs rarely finds these by itself.
        """
        catalog, afrs, menu = self.catalog, self.disks.afr, self.catalog.menu(request.data_class)
        roomy: Flags = self.allocator.view(request).free_bytes >= least_bytes
        hardiest: Ints = menu[catalog.tolerated_afr[menu].argmax()]
        last_needed = np.sort(afrs[roomy])[: catalog.n[hardiest]].max(initial=0)
        return np.asarray(roomy & (afrs <= max(catalog.tolerated_afr[hardiest], last_needed)))
