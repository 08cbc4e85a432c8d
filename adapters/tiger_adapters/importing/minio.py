"""Turns MinIO's `mc admin info --json` into a picture of the cluster."""

import datetime
import re
from collections import defaultdict
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, TypeAdapter

from tiger.advice.picture import NO_CHUNK, Disk, Picture, Pool
from tiger.errors import InputError
from tiger.reliability.topology import DISK, HOST
from tiger_adapters.advice.minio import MAX_SET_SIZE, write_quorum
from tiger_adapters.importing.ceph.shapes import Text
from tiger_adapters.snapshot.documents import shaped

_FULL_RATIO = 0.99
"""MinIO refuses writes to a set that is fuller than this."""
_WITHOUT_DATA = ("corrupt", "faulty", "missing", "unformatted")
"""In these states a drive's chunks count as gone. In any other but `ok` it is only down."""

_Bytes = Annotated[int, Field(ge=0, le=2**60)]


class _Drive(BaseModel):
    endpoint: Text
    state: Text = ""
    healing: bool = False
    model: Text = ""
    totalspace: _Bytes = 0
    usedspace: _Bytes = 0
    pool_index: int = -1
    set_index: int = -1
    disk_index: int = -1


class _Server(BaseModel):
    endpoint: Text
    drives: list[_Drive] | None = None


class _Backend(BaseModel):
    parity: int = Field(alias="standardSCParity", ge=0)
    set_sizes: list[Annotated[int, Field(ge=1, le=MAX_SET_SIZE)]] = Field(
        alias="totalDrivesPerSet", default=[]
    )


class _Info(BaseModel):
    backend: _Backend
    servers: list[_Server]


def read_admin_info(file: str, document: Any) -> Picture:
    """Server pools whose sets are of one size become one pool, since they share their parity."""
    info = shaped(document, TypeAdapter(_Info), file, "mc admin info --json")
    drives = [(server, drive) for server in info.servers for drive in server.drives or ()]
    sets: defaultdict[tuple[int, int], dict[int, int]] = defaultdict(dict)
    # Older releases give an offline drive no place, or that of the first drive.
    for number, (_, drive) in sorted(enumerate(drives), key=lambda pair: not pair[1][1].totalspace):
        if min(drive.pool_index, drive.set_index, drive.disk_index) >= 0:
            sets[drive.pool_index, drive.set_index].setdefault(drive.disk_index, number)
    if not sets or not any(drive.totalspace for _, drive in drives):
        raise InputError(f"{file}: no drive is online in a set; save it again once MinIO is up")
    disks = [_disk(server, drive, [other for _, other in drives]) for server, drive in drives]
    if len({disk.serial for disk in disks}) < len(disks):
        raise InputError(f"{file}: a drive is listed twice; save `mc admin info --json` again")
    by_size: defaultdict[int, dict[str, list[int]]] = defaultdict(dict)
    for (pool, number), places in sorted(sets.items()):
        seen = 1 + max(max(others) for key, others in sets.items() if key[0] == pool)
        n = dict(enumerate(info.backend.set_sizes)).get(pool, seen)
        if not max(seen, info.backend.parity + 1) <= n <= MAX_SET_SIZE:
            raise InputError(f"{file}: the sets of pool {pool + 1} are damaged; save it again")
        by_size[n][f"pool {pool + 1}, set {number + 1}"] = [
            places.get(position, NO_CHUNK) for position in range(n)
        ]
    pools = [
        _pool(f"sets of {n}" if len(by_size) > 1 else "data", named, info.backend.parity, disks)
        for n, named in by_size.items()
    ]
    notes = ["Every object is taken to have today's standard parity. Older ones may have another."]
    if unknown := sum(row.count(NO_CHUNK) for named in by_size.values() for row in named.values()):
        notes.append(
            f"MinIO names no drive for {unknown:,} places in its sets. They count as gone."
        )
    return Picture(
        system="minio",
        date=datetime.date.today(),
        levels=(DISK, HOST),
        disks=tuple(disks),
        pools=tuple(pools),
        full_ratio=_FULL_RATIO,
        sources=(file,),
        notes=tuple(notes),
    )


def _disk(server: _Server, drive: _Drive, drives: list[_Drive]) -> Disk:
    """A drive that is offline has no size, and is taken to be like the others of its pool."""
    like = drive
    if not drive.totalspace:
        like = max(drives, key=lambda d: (d.totalspace > 0, d.pool_index == drive.pool_index))
    has_data = not drive.healing and drive.state not in _WITHOUT_DATA
    return Disk(
        serial=drive.endpoint if "://" in drive.endpoint else server.endpoint + drive.endpoint,
        model=" ".join(drive.model.split()) or "unknown",
        capacity_bytes=like.totalspace,
        used_bytes=like.usedspace,
        places={HOST: re.sub(r"^\w+://|:\d+$", "", server.endpoint) or "localhost"},
        is_up=has_data and drive.state == "ok",
        is_in=has_data,
    )


def _pool(name: str, sets: dict[str, list[int]], parity: int, disks: list[Disk]) -> Pool:
    members = np.array(list(sets.values()), np.int32)
    k, n = members.shape[1] - parity, members.shape[1]
    # The last entry of each is for NO_CHUNK.
    used_bytes = np.array([*(disk.used_bytes for disk in disks), 0])
    is_gone = np.array([*(disk.is_gone for disk in disks), True])
    return Pool(
        name=name,
        k=k,
        n=n,
        min_size=write_quorum(k, n),
        volume_names=tuple(sets),
        user_bytes=k * used_bytes[members].max(1),
        members=np.where(is_gone[members], NO_CHUNK, members).astype(np.int32),
        disks=np.unique(members[members != NO_CHUNK]).astype(np.int64),
        spread=(HOST,),
        fixed_sets=True,
    )
