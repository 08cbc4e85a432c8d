"""Turns `ceph osd df tree`, as text or JSON, into hardware with no pools."""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pydantic import TypeAdapter

from tiger.advice.picture import Disk, Picture
from tiger.errors import InputError
from tiger.reliability.topology import DISK, HOST
from tiger_adapters.importing.ceph.devices import UNKNOWN_MODEL
from tiger_adapters.importing.ceph.shapes import BACKFILL_FULL_RATIO, MAX_OSDS
from tiger_adapters.snapshot.ceph import Tree
from tiger_adapters.snapshot.documents import shaped

_NUMBER = r"\d{1,9}(?:\.\d+)?"
_SIZE = rf"({_NUMBER}) ?([kKMGTP]?)i?B?"
_OSD = re.compile(rf"\W*(\d+) (?:(\S+) )??({_NUMBER}) {_NUMBER} {_SIZE} {_SIZE} .* (osd\.\d+)")
_BUCKET = re.compile(rf"\W*(-\d+) ({_NUMBER}) - .* (\S+) (\S+)")
_SIZE_ROUNDING = 0.05
"""A size is printed with as few as two digits. A weight that agrees with it is more exact."""
_WEIGHT_ROUNDING = 0.005
"""What is left of a bucket's printed weight once those of all its OSDs are taken off."""


def read_df_tree(file: str, document: Any) -> Picture:
    """A pool takes one root and one class of device, so only the largest such group is kept."""
    if isinstance(document, str):
        document = {"nodes": list(_text_nodes(document, file))}
    tree = shaped(document, TypeAdapter(Tree), file, "ceph osd df tree")
    if len(nodes := tree.nodes) > 2 * MAX_OSDS:
        raise InputError(f"{file}: over the limit of {MAX_OSDS:,} OSDs; save a part of the tree")
    groups: defaultdict[tuple[str, str], list[Disk]] = defaultdict(list)
    for osd in {node.id: node for node in nodes if node.id >= 0 and node.crush_weight}.values():
        above = tree.above(osd.id)
        places = {bucket.type: bucket.name for bucket in above[:-1]}
        if HOST not in places:
            raise InputError(
                f"{file}: {osd.name} is under no host and root. Save the whole of `ceph osd df "
                "tree`; if CRUSH has no hosts, add them first, or use `tiger advise --hosts`"
            )
        # An OSD that is down or out has no size. Its weight is its size in TiB, by convention.
        capacity_bytes = 1024 * osd.kb or round(osd.crush_weight * 2**40)
        groups[above[-1].name, osd.device_class].append(
            Disk(osd.name, UNKNOWN_MODEL, capacity_bytes, 1024 * osd.kb_used, places)
        )
    if not groups:
        raise InputError(f"{file}: no OSD has a weight; save the whole of `ceph osd df tree`")
    kept = max(groups, key=lambda group: sum(disk.capacity_bytes for disk in groups[group]))
    disks = groups.pop(kept)
    return Picture(
        system="ceph",
        date=datetime.date.today(),
        levels=(DISK, *max((disk.places for disk in disks), key=len)),
        disks=tuple(disks),
        pools=(),
        full_ratio=BACKFILL_FULL_RATIO,
        sources=(file,),
        notes=tuple(
            f"The OSDs of class {device_class or 'none'} under {root} ({len(others):,}) are left "
            "out, as a pool takes one root and one class. For them, use `tiger advise --hosts`."
            for (root, device_class), others in groups.items()
        ),
        details={"root": kept[0], "device_class": kept[1]},
    )


def _text_nodes(text: str, file: str) -> Iterator[dict[str, Any]]:
    """Pasting often loses the indents, so a bucket ends when its weight is used up."""
    open_buckets: list[dict[str, Any]] = []
    for number, line in enumerate(text.splitlines(), 1):
        row = " ".join(line[:1000].split())
        if osd := _OSD.fullmatch(row):
            node = {"id": int(osd[1]), "name": osd[8], "type": "osd", "device_class": osd[2] or ""}
            kb, weight_kb = _kb(osd[4], osd[5]), _kb(osd[3], "T")
            kb = weight_kb if math.isclose(kb, weight_kb, rel_tol=_SIZE_ROUNDING) else kb
            node |= {"crush_weight": osd[3], "kb": kb, "kb_used": _kb(osd[6], osd[7])}
            for bucket in open_buckets:
                bucket["weight"] -= float(osd[3])
        elif found := _BUCKET.fullmatch(row):
            node = {"id": int(found[1]), "name": found[4], "type": found[3], "children": []}
            node["weight"] = float(found[2])
            while open_buckets and (
                any(bucket["type"] == found[3] for bucket in open_buckets)
                or open_buckets[-1]["weight"] < min(_WEIGHT_ROUNDING, node["weight"])
            ):
                open_buckets.pop()
        elif re.match(r"\W*\d+ (\S+ )?\d+\.\d{5} ", row):
            raise InputError(
                f"{file}, line {number}: not a whole row of `ceph osd df tree`; save that again, "
                "with no line wrapped, or add `-f json`"
            )
        else:
            continue
        if open_buckets:
            open_buckets[-1]["children"].append(node["id"])
        open_buckets += [node] * ("children" in node)
        yield node


def _kb(number: str, prefix: str) -> int:
    return round(float(number) * 2.0 ** (10 * " KMGTP".index(prefix.upper() or " ") - 10))
