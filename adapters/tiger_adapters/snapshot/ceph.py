"""Finds a disk's OSDs by its serial, and their place in the CRUSH hierarchy."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, Field, TypeAdapter

from tiger.errors import InputError
from tiger_adapters.snapshot.documents import read_documents, shaped
from tiger_adapters.snapshot.report import Text

DOMAINS = ("host", "rack", "datacenter")

_Shape = TypeVar("_Shape")


class Node(BaseModel):
    """An OSD or a bucket in `ceph osd df tree`."""

    id: int
    name: Text
    type: Text
    children: list[int] = []
    status: str = "up"
    reweight: float = 1
    """Zero for an OSD that is out."""
    device_class: Text = ""
    crush_weight: float = Field(default=0, ge=0, le=2**16)
    kb: int = Field(default=0, ge=0, le=2**60)
    kb_used: int = Field(default=0, ge=0, le=2**60)


class Tree(BaseModel):
    nodes: list[Node]
    stray: list[Node] = []

    @cached_property
    def parents(self) -> dict[int, Node]:
        return {child: node for node in reversed(self.nodes) for child in node.children}

    def above(self, osd: int) -> list[Node]:
        """The buckets over an OSD, from the nearest to the root."""
        found: list[Node] = []
        while (parent := self.parents.get(found[-1].id if found else osd)) and parent not in found:
            found.append(parent)
        return found


class _Location(BaseModel):
    host: Text


class Device(BaseModel):
    """An entry of `ceph device ls`. Its id is `[VENDOR_]MODEL_SERIAL`, with `_` for a space."""

    devid: Text
    location: list[_Location] = []
    daemons: list[str]

    @property
    def osds(self) -> list[int]:
        return [int(name[4:]) for name in self.daemons if re.fullmatch(r"osd\.[0-9]{1,9}", name)]


class Ceph:
    """The devices that hold OSDs' data, from `ceph osd df tree` and `ceph device ls`."""

    def __init__(self, tree_path: Path, devices_path: Path) -> None:
        self._tree = tree = _read(tree_path, TypeAdapter(Tree), "ceph osd df tree -f json")
        self._nodes = {node.id: node for node in tree.nodes + tree.stray}
        if not tree.parents:
            raise InputError(
                f"{tree_path}: lists no hosts; save the output of `ceph osd df tree -f json`, "
                "with the word `tree`"
            )
        listed = _read(devices_path, TypeAdapter(list[Device]), "ceph device ls -f json")
        self.devices = _without_journals([device for device in listed if device.osds])
        self._by_ending: defaultdict[str, list[Device]] = defaultdict(list)
        for device in self.devices:
            for ending in _endings(device.devid):
                self._by_ending[ending].append(device)

    def find(self, serial: str) -> Device | None:
        """The one device whose id ends in this serial. Vendors and models are spelled variously."""
        found = self._by_ending.get(_key(serial), [])
        is_one = found and all(set(device.osds) == set(found[0].osds) for device in found)
        return found[0] if is_one else None

    def domains(self, device: Device) -> dict[str, str]:
        """Its host, rack and datacenter, as far as CRUSH has them."""
        found = {"host": device.location[0].host} if device.location else {}
        above = self._tree.above(device.osds[0])
        return found | {node.type: node.name for node in above if node.type in DOMAINS}

    def is_down_and_out(self, device: Device) -> bool:
        osds = [self._nodes[osd] for osd in device.osds if osd in self._nodes]
        return bool(osds) and all(osd.status != "up" and not osd.reweight for osd in osds)

    def has_live_host(self, device: Device) -> bool:
        """Its host still runs an OSD."""
        parent = self._tree.parents.get(device.osds[0])
        siblings = [self._nodes.get(child) for child in parent.children] if parent else []
        return any(node and node.type == "osd" and node.status == "up" for node in siblings)


def _read(path: Path, shape: TypeAdapter[_Shape], command: str) -> _Shape:
    documents = [document for _, document in read_documents(path, command)]
    if len(documents) != 1:
        raise InputError(f"{path}: holds {len(documents)} JSON values; save one `{command}`")
    return shaped(documents[0], shape, str(path), command)


def _without_journals(devices: list[Device]) -> list[Device]:
    """A device shared by OSDs that each have one of their own holds their DB or WAL."""
    with_own = {device.osds[0] for device in devices if len(device.osds) == 1}
    return [d for d in devices if len(d.osds) == 1 or not with_own.issuperset(d.osds)]


def _key(text: str) -> str:
    return re.sub(r"[\s_]+", "_", text).strip("_").casefold()


def _endings(devid: str) -> Iterable[str]:
    words = _key(devid).split("_")
    return ("_".join(words[start:]) for start in range(len(words)))
