"""A regular datacenter whose stripes lie at random, as in SimEDC (Zhang, Han and Lee)."""

import math
from dataclasses import dataclass

import numpy as np

from tiger.arrays import Floats, Ids, Ints, kernel
from tiger.compiling.kernels import inlined_kernel
from tiger.durability.simulation.layout import NO_GROUP, Stripes, Topology, topology_of, ungrouped
from tiger.errors import InputError
from tiger.reliability.codes import Code, Drc, Lrc, Scheme

MAX_DISKS = 2_000_000
MAX_FRAGMENTS = 50_000_000
TIB = 2**40


@dataclass(frozen=True)
class DataCentre:
    """Racks, nodes, disks and the data on them. The defaults are those of SimEDC's section 5.1.

    Example:
        >>> from tiger import Scheme
        >>> centre = DataCentre(Scheme(k=10, n=14), racks_per_stripe=5)
        >>> centre.disks, centre.most_in_rack
        (1024, 3)
    """

    code: Code
    racks_per_stripe: int | None = None
    """None is as many as can be, or for a DRC its own number of racks."""
    racks: int = 32
    nodes_per_rack: int = 32
    disks_per_node: int = 1
    disk_bytes: int = TIB
    data_bytes: int = 512 * TIB
    chunk_bytes: int = 256 * 2**20

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "code" and value is not None and not value >= 1:
                raise InputError(f"{name.replace('_', ' ')} must be at least 1, not {value}")
        if not (self.code.is_mds or isinstance(self.code, Lrc)):
            raise InputError(
                f"{self.code} cannot be simulated: use a Reed-Solomon code, an LRC or a DRC"
            )
        self._check_racks()
        self._check_size()

    @property
    def spread(self) -> int:
        """The racks that a stripe lies in."""
        usual = self.code.racks if isinstance(self.code, Drc) else min(self.code.n, self.racks)
        return self.racks_per_stripe or usual

    @property
    def most_in_rack(self) -> int:
        """The most chunks that a stripe has in one rack."""
        return -(-self.code.n // self.spread)

    @property
    def most_in_node(self) -> int:
        return -(-self.most_in_rack // self.nodes_per_rack)

    @property
    def disks(self) -> int:
        return self.racks * self.nodes_per_rack * self.disks_per_node

    @property
    def stripe_count(self) -> int:
        return -(-self.data_bytes // (self.code.k * self.chunk_bytes))

    def _check_racks(self) -> None:
        code, spread = self.code, self.spread
        if isinstance(code, Drc) and spread != code.racks:
            raise InputError(
                f"{code} is built for {code.racks} racks, not {spread}: "
                "leave out the racks per stripe"
            )
        if spread > code.n:
            raise InputError(
                f"the {code.n} chunks of {code} cannot lie in {spread} racks: "
                f"set the racks per stripe to {code.n} or fewer"
            )
        if spread > self.racks:
            raise InputError(
                f"{code} on {spread} racks does not fit a datacenter of {self.racks}: "
                "add racks, or lower the racks per stripe"
            )
        if self.most_in_node > self.disks_per_node:
            raise InputError(
                f"{code} puts {self.most_in_rack} chunks in a rack, and a rack has only "
                f"{self.nodes_per_rack * self.disks_per_node} disks: set the nodes per rack to "
                f"{self.most_in_rack} or the disks per node to {self.most_in_node}"
            )

    def _check_size(self) -> None:
        chunks = self.stripe_count * self.code.n
        room = self.disks * (self.disk_bytes // self.chunk_bytes)
        if self.disks > MAX_DISKS:
            raise InputError(
                f"{self.disks:,} disks are over the limit of {MAX_DISKS:,}: simulate a part of them"
            )
        if chunks > room:
            raise InputError(
                f"the data does not fit the disks: {self.code} makes {chunks:,} chunks of it, and "
                f"{self.disks:,} disks hold {room:,}; store less data, or use more or larger disks"
            )
        if chunks > MAX_FRAGMENTS:
            raise InputError(
                f"{chunks:,} chunks are over the limit of {MAX_FRAGMENTS:,}: store less data, or "
                "raise the chunk size to that of the volumes or placement groups that hold them"
            )

    def topology(self) -> Topology:
        disk_node = np.arange(self.disks, dtype=np.int32) // self.disks_per_node
        return topology_of(disk_node, disk_node // self.nodes_per_rack)

    def place(self, rng: np.random.Generator) -> Stripes:
        """Each stripe takes random racks, nodes and disks, and spreads as evenly as it can."""
        code, count = self.code, self.stripe_count
        disks = np.empty((count, code.n), dtype=np.int32)
        in_racks = chunks_in_racks(code, self.spread)
        _scatter(disks, in_racks, self.racks, self.nodes_per_rack, self.disks_per_node, rng)
        reads = cross_rack_reads(code, self.spread)
        full_reads = cross_rack_reads(Scheme(code.k, code.n), self.spread)
        return Stripes(
            first_fragment=np.arange(count + 1, dtype=np.int64) * code.n,
            k=np.full(count, code.k, dtype=np.int32),
            fragment_bytes=np.full(count, float(self.chunk_bytes)),
            fragment_disk=disks.ravel(),
            fragment_reads=np.tile(reads, count),
            second_loss_bytes=max(float((full_reads - reads).mean()), 0.0) * self.chunk_bytes,
            position_group=_position_groups(code),
            groups=code.groups if isinstance(code, Lrc) else 0,
            most_in_node=self.most_in_node,
            most_in_rack=self.most_in_rack,
        )


def centre_with_nodes(nodes: int, code: Code, **fields: int) -> DataCentre:
    """A datacenter of so many nodes, as full as the default one, unless `fields` say otherwise.

    Its racks are equal, and as near the default number as that allows.
    """
    if "racks" not in fields and "nodes_per_rack" in fields:
        fields["racks"] = -(-nodes // max(fields["nodes_per_rack"], 1))
    divisors = (racks for racks in range(1, min(nodes, MAX_DISKS) + 1) if nodes % racks == 0)
    fields.setdefault("racks", min(divisors, key=lambda n: abs(math.log(n / DataCentre.racks))))
    fields.setdefault("nodes_per_rack", -(-nodes // max(fields["racks"], 1)))
    disks = fields["racks"] * fields["nodes_per_rack"] * fields.get("disks_per_node", 1)
    fields.setdefault("data_bytes", disks * fields.get("disk_bytes", TIB) // 2)
    return DataCentre(code, **fields)


def chunks_in_racks(code: Code, racks: int) -> Ints:
    """A stripe's chunks in each of its racks. Where they do not divide, the first have one more."""
    return code.n // racks + (np.arange(racks) < code.n % racks).astype(np.int64)


def symbol_order(code: Code) -> list[int]:
    """The code's symbols as they fill racks: an LRC's group, its share of global parities, ..."""
    if not isinstance(code, Lrc):
        return list(range(code.n))
    order = []
    for group in range(code.groups):
        order += [s for s in range(code.n) if code.group_bitmap(group) >> s & 1]
        order += range(code.k + code.groups + group, code.n, code.groups)
    return order


def _position_groups(code: Code) -> Ids:
    groups = ungrouped()
    if isinstance(code, Lrc):
        symbols = symbol_order(code)
        for group in range(code.groups):
            members = [p for p, s in enumerate(symbols) if code.group_bitmap(group) >> s & 1]
            groups[members] = group
    return groups


def cross_rack_reads(code: Code, racks: int) -> Floats:
    """The chunks that cross racks to repair each position alone (sections 2.3 and 2.4)."""
    if isinstance(code, Drc):
        return np.full(code.n, (racks - 1) / (racks - code.k * racks // code.n))
    in_racks = chunks_in_racks(code, racks)
    rack = np.repeat(np.arange(racks), in_racks)
    if not isinstance(code, Lrc):
        return np.asarray(np.maximum(code.k - (in_racks[rack] - 1.0), 0.0))
    group = _position_groups(code)[: code.n]
    is_data = np.array(symbol_order(code)) < code.k
    sources = np.where(group[:, None] == NO_GROUP, is_data, group[:, None] == group)
    return np.asarray((sources & (rack[:, None] != rack)).sum(axis=1), dtype=np.float64)


@kernel
def _scatter(
    disks: Ids,
    in_racks: Ints,
    racks: int,
    nodes_per_rack: int,
    disks_per_node: int,
    rng: np.random.Generator,
) -> None:
    """Fill a row of `disks` for each stripe. A rack's chunks are dealt to its nodes in turn."""
    rack_order, node_order = np.arange(racks), np.arange(nodes_per_rack)
    slot_order = np.arange(disks_per_node)
    for stripe in range(len(disks)):
        first = 0
        for i, chunks in enumerate(in_racks):
            first_node = _draw_unused(rack_order, i, rng) * nodes_per_rack
            for j in range(min(chunks, nodes_per_rack)):
                node = first_node + _draw_unused(node_order, j, rng)
                for turn, chunk in enumerate(range(j, chunks, nodes_per_rack)):
                    slot = _draw_unused(slot_order, turn, rng) if disks_per_node > 1 else 0
                    disks[stripe, first + chunk] = node * disks_per_node + slot
            first += chunks


@inlined_kernel
def _draw_unused(order: Ints, used: int, rng: np.random.Generator) -> int:
    """A step of a Fisher-Yates shuffle, which is uniform from whatever order the last one left."""
    pick = used + int(rng.random() * (len(order) - used))
    order[used], order[pick] = order[pick], order[used]
    return int(order[used])
