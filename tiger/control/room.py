"""Finds room for data: in healthy volumes, and else in new ones (Tiger paper, section 5.3)."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiger.arrays import NO_IDS, Flags, Ids, Ints
from tiger.control.allocator import PROBES, Allocator, Need, Request
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.control.inspector import Health, Inspector
from tiger.control.parcels import Parcels, Pieces
from tiger.control.spreading import widest_stripe
from tiger.control.topology import Topology
from tiger.control.volume_manager import Drafts, VolumeManager
from tiger.control.volumes import Volumes
from tiger.placement.policy import NO_DISK
from tiger.reliability.constraints import Constraint
from tiger.reliability.safety import NO_SCHEME

_TOLERATED = (0, int(Health.NEAR_RISK), int(Health.NEAR_RISK | Health.UNSAFE))
"""What may be wrong with a volume that takes more data, for each Need."""
_MAX_PROPOSALS = 4096
_FRUITLESS_ROUNDS = 2
_HALVINGS = 4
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
        sizes = np.array(
            [
                min(user_bytes - at, _MAX_PARCEL_BYTES)
                for at in range(0, user_bytes, _MAX_PARCEL_BYTES)
            ]
        )
        room = self.find(
            Parcels(sizes, np.arange(len(sizes)), divisible=True), request, rng, whole=False
        )
        self.manager.write(room.place.astype(np.int32), room.user_bytes)
        return sum(room.user_bytes.tolist())

    def find(
        self,
        parcels: Parcels,
        request: Request,
        rng: np.random.Generator,
        *,
        leaving: Ids = NO_IDS,
        whole: bool = True,
    ) -> Pieces:
        """The volume for each piece, none of them `leaving`. Fill or reserve the room at once.

        Where space runs out, the last owner's parcels are placed in part, or if `whole` not at all.
        """
        found: list[_Found] = []
        tried = [leaving]
        fallbacks = self.topology.demands.fallbacks if request.may_expose else ()
        for fallback in (request.fallback, *fallbacks):
            step = dataclasses.replace(request, fallback=fallback)
            found += self._search(parcels, step, tried, rng)
            if not (found or parcels.divisible) and request.need > Need.OPTIONAL:
                # The last free space may be the unused ends of volumes, each too small or unfit.
                with self.manager.trimming() as keep:
                    if found := list(self._search(parcels, step, tried, rng)):
                        keep()
            if (
                not parcels
                or self.manager.free_bytes() - request.keep_free_bytes
                < parcels.next_bytes * (not parcels.divisible)
            ):
                break
        unplaced = parcels.owners[parcels.next] if whole and parcels else math.inf
        parts = [Pieces(*np.zeros((4, 0), np.int64))]
        for places, pieces in found:
            pieces = Pieces(*np.array(pieces)[:, parcels.owners[pieces.first] < unplaced])
            ids = (
                self.manager.create(places, pieces.place) if isinstance(places, Drafts) else places
            )
            parts.append(pieces._replace(place=ids[pieces.place].astype(np.int64)))
        return Pieces._make(map(np.concatenate, zip(*parts, strict=True)))

    def open_volumes(self, request: Request, ids: Ids | None = None) -> Ids:
        """The volumes, or those of `ids`, that may take this data. The emptiest come first."""
        catalog, volumes = self.catalog, self.volumes
        self.inspector.inspect()
        first = catalog.menu(request.data_class)[0]
        schemes = catalog.class_number == catalog.class_number[first]
        schemes &= catalog.overhead <= request.max_overhead
        ids = self.manager.with_room(schemes) if ids is None else ids[schemes[volumes.scheme[ids]]]
        tolerated = _TOLERATED[request.need if catalog.adaptive[first] else Need.ANY]
        tolerated |= int(Health.CROWDED) if request.fallback else 0
        is_small = volumes.constraint[ids] == Constraint.BLOCK_SIZE.value
        ids = ids[np.where(is_small, volumes.scheme[ids], NO_SCHEME) == request.small_scheme]
        ids = ids[(volumes.health[ids] & ~tolerated == 0) & (volumes.planned[ids] == 0)]
        if request.fallback is self.topology.demands.judged:
            ids = ids[~volumes.exposed[ids]]
        if request.allowed is not None:
            members = volumes.members[ids]
            ids = ids[(request.allowed[members] | (members == NO_DISK)).all(1)]
        return np.asarray(ids[np.argsort(-self.manager.room_bytes(ids), kind="stable")])

    def _search(
        self, parcels: Parcels, request: Request, tried: list[Ids], rng: np.random.Generator
    ) -> Iterator[_Found]:
        """Settle for less only step by step, and at each step for an old volume before a new."""
        catalog = self.catalog
        is_fixed = not catalog.adaptive[catalog.menu(request.data_class)[0]]
        for need in [Need.ANY] if is_fixed else list(Need)[: request.need + 1]:
            if not parcels:
                return
            step = dataclasses.replace(request, need=need)
            ids = self.open_volumes(step)
            if len(ids):
                tried.append(ids := ids[~np.isin(ids, np.concatenate(tried))])
            pieces = parcels.pour(
                self.manager.room_bytes(ids),
                catalog.k[self.volumes.scheme[ids]] * catalog.block_bytes,
            )
            if len(pieces.place):
                yield _Found(ids, pieces)
            for least_bytes in self._fragment_sizes(parcels, step):
                yield from self._draft(parcels, step, least_bytes, rng)
                if parcels and need == Need.SAFE:
                    safer = dataclasses.replace(step, allowed=self._safer(step, least_bytes))
                    yield from self._draft(parcels, safer, least_bytes, rng)

    def _fragment_sizes(self, parcels: Parcels, request: Request) -> Iterator[int]:
        """The usual size, and then each smaller one that lets more disks in."""
        if not parcels:
            return
        menu, usual_bytes = self.allocator.menu(request.data_class), self.allocator.fragment_bytes()
        chunks = (
            [1]
            if parcels.divisible
            else self.catalog.chunk_bytes(parcels.next_bytes, menu).tolist()
        )
        halvings = _HALVINGS if request.need > Need.OPTIONAL else 0
        sizes = {max(usual_bytes >> halving, *chunks) for halving in range(halvings + 1)}
        narrowest, too_large_bytes = self.catalog.n[menu].min(), math.inf
        for size in sorted(sizes if parcels.divisible else sizes.union(chunks), reverse=True):
            if parcels and math.isinf(too_large_bytes):
                yield (too_large_bytes := size)
            elif parcels:
                free = self.disks.view(request.allowed).free_bytes
                if len(roomy := free[free >= size]) >= narrowest and roomy.min() < too_large_bytes:
                    yield (too_large_bytes := size)

    def _draft(
        self, parcels: Parcels, request: Request, least_bytes: int, rng: np.random.Generator
    ) -> Iterator[_Found]:
        """New volumes on disks with `least_bytes` free, until none are needed or none come."""
        catalog, menu, fruitless = self.catalog, self.allocator.menu(request.data_class), 0
        # Hope for wide stripes at first, to draw no more disks than are needed.
        k, most = catalog.k[menu].max(), _MAX_PROPOSALS
        while parcels and fruitless < _FRUITLESS_ROUNDS:
            # The check reads every disk, so it waits until the easy way has failed.
            is_hard = fruitless or request.fallback or request.need > Need.OPTIONAL
            if is_hard and self.allocator.is_hopeless(least_bytes, request):
                return
            count = min(math.ceil(parcels.left_bytes / (k * least_bytes)), most)
            if (fruitless or count > PROBES) and not self._could_spread(
                parcels, request, least_bytes
            ):
                return
            proposals = self.allocator.propose(
                PROBES if fruitless else count, least_bytes, request, rng
            )
            chunks, k = (
                catalog.chunk_bytes(parcels.next_bytes, proposals.schemes),
                catalog.k[menu].min(),
            )
            drafts = self.manager.hold(
                proposals,
                np.full_like(chunks, least_bytes) if parcels.divisible else chunks,
                least_bytes if parcels.divisible else self.allocator.fragment_bytes(),
                parcels.left_bytes,
                request.keep_free_bytes,
            )
            widths = catalog.k[drafts.schemes]
            pieces = parcels.pour(widths * drafts.fragment_bytes, widths * catalog.block_bytes)
            fruitless = 0 if len(widths) else fruitless + 1
            if len(self.topology.demands.spread.units):
                # Proposals that all need the last room of one rack are slow to draw, and few fit.
                most = min(max(PROBES, 2 * len(widths)), _MAX_PROPOSALS)
            if len(widths):
                yield _Found(drafts, pieces)

    def _could_spread(self, parcels: Parcels, request: Request, least_bytes: int) -> bool:
        """Whether enough units have room for some scheme. Proposals take long to show otherwise."""
        catalog, spread = self.catalog, request.fallback or self.topology.demands.spread
        if not len(spread.units):
            return True
        menu = self.allocator.menu(request.data_class)[::-1]
        menu = menu[catalog.overhead[menu] <= request.max_overhead]
        chunks = catalog.chunk_bytes(1 if parcels.divisible else parcels.next_bytes, menu)
        free_bytes = self.disks.view(request.allowed).free_bytes

        def fits(n: int, k: int, chunk_bytes: int) -> bool:
            return widest_stripe(free_bytes >= max(least_bytes, chunk_bytes), spread, n - k) >= n

        return any(map(fits, catalog.n[menu], catalog.k[menu], chunks))

    def _safer(self, request: Request, least_bytes: int) -> Flags:
        """Where most disks are bad, a policy that cannot see AFRs rarely finds the good ones."""
        catalog, afrs, menu = self.catalog, self.disks.afr, self.catalog.menu(request.data_class)
        roomy: Flags = self.disks.view(request.allowed).free_bytes >= least_bytes
        hardiest: Ints = menu[catalog.tolerated_afr[menu].argmax()]
        last_needed = np.sort(afrs[roomy])[: catalog.n[hardiest]].max(initial=0)
        return np.asarray(roomy & (afrs <= max(catalog.tolerated_afr[hardiest], last_needed)))
