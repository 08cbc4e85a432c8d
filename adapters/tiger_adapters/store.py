"""A small object store on Tiger's public interface: folders are disks, an object is one stripe.

New chunks are durable before anything refers to them, and old ones are deleted only after nothing
does. So a crash at any moment leaves only litter, which `scrub` removes.
"""

import dataclasses
import functools
import hashlib
import os
import sqlite3
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from pyeclib.ec_iface import ECDriver

from tiger import (
    Cluster,
    Code,
    Config,
    Disk,
    InputError,
    Move,
    Scheme,
    StaleMoveError,
    Stripe,
    TigerError,
    load_config,
)

__all__ = ["NoSuchObjectError", "ObjectStore", "StoreError"]

_FORMAT = 1
_MAX_OBJECT_BYTES = 2**30
_MAX_ROUNDS = 1000
_BLOCK_BYTES = 4096
"""The default of ext4 and XFS."""
_BATCH_STRIPES, _BATCH_BYTES = 100, 2**30
"""A move is committed after so much of it, which is the most work that a crash can undo."""
_DIGEST_BYTES = 32
_HEADER_BYTES = 80  # pyeclib puts this before each chunk.


class StoreError(TigerError):
    """The store cannot be opened, or an object cannot be written or read."""


class NoSuchObjectError(StoreError, LookupError):
    """No object has this name."""


class ObjectStore:
    """Keeps objects as Reed-Solomon stripes in folders that stand for disks.

    One thread of one process has a store open at a time. It needs the extra `store`.

    Args:
        root: The store's folder. It is made if there is none.
        config: The settings of a new store.

    Example:
        >>> from tiger import Disk
        >>> with ObjectStore("store") as store:
        ...     store.add_disks(Disk(f"d{i}", "A", 10**9, afr=0.02) for i in range(12))
        ...     store.put("greeting", b"hello")
        ...     store.get("greeting")
        b'hello'
    """

    def __init__(self, root: str | Path, config: Config | None = None) -> None:
        self._root = Path(root)
        self._index = _open_index(self._root)
        try:
            db = self._root / "cluster.db"
            self.cluster = Cluster.open(db, config=config if db.exists() else _in_blocks(config))
        except BaseException:
            self._index.close()
            raise
        self.io_bytes = 0
        """Chunk bytes read and written since opening, without their headers and checksums."""

    def close(self) -> None:
        self.cluster.close()
        self._index.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def folder(self, serial: str) -> Path:
        """The folder that stands for this disk."""
        return self._root / f"disk-{quote(serial, safe='')}"

    def add_disks(self, disks: Iterable[Disk]) -> None:
        """Add the disks to the cluster, and make their folders."""
        disks, live = list(disks), {disk.serial for disk in self.cluster.disks()}
        for disk in disks:
            if disk.serial not in live:
                self.folder(disk.serial).mkdir(exist_ok=True)
        self.cluster.add_disks(disks)

    def names(self) -> list[str]:
        """The names of all objects, in order."""
        rows = self._index.execute("SELECT name FROM objects ORDER BY name")
        return [name.decode(errors="surrogatepass") for (name,) in rows]

    def put(self, name: str, data: bytes, *, data_class: str = "default") -> None:
        """Store an object of up to 1 GiB, in place of any other of that name."""
        if len(data) > _MAX_OBJECT_BYTES:
            raise InputError(f"{name!r} is over the limit of {_MAX_OBJECT_BYTES:,} bytes: split it")
        key, old, payload = _key(name), self._entry(name), bytes(data) or b"\0"
        self._follow_folders()
        stripe = self.cluster.allocate(len(payload), data_class=data_class)
        try:
            for position, chunk in enumerate(_coder(stripe.scheme).encode(payload)):
                self._write(stripe, position, chunk)
        except StoreError:
            self._discard(stripe.id)
            raise
        self._index.execute("REPLACE INTO objects VALUES (?, ?, ?)", (key, stripe.id, len(data)))
        if old:
            self._discard(old[0])

    def get(self, name: str) -> bytes:
        """An object's data, decoded from parities where chunks are missing or damaged."""
        stripe, size_bytes = self._find(name)
        if (data := self._decode(stripe)) is None:
            raise StoreError(f"{name!r} has too few sound chunks: put it again, or delete it")
        return data[:size_bytes]

    def delete(self, name: str) -> None:
        """Remove an object and free its stripe."""
        stripe, _ = self._find(name)
        self._index.execute("DELETE FROM objects WHERE name = ?", (_key(name),))
        self._discard(stripe.id)

    def scrub(self) -> list[str]:
        """Rewrite damaged chunks and remove litter. Returns the objects that cannot be read."""
        unreadable, wanted, stripe_ids = [], set(), set()
        for name in self.names():
            stripe, _ = self._find(name)
            stripe_ids.add(stripe.id)
            wanted |= self._paths(stripe)
            bad = [i for i in range(stripe.scheme.n) if self._read(stripe, i) is None]
            # A chunk whose whole disk is gone needs a new place, which is for `repair`.
            here = [i for i in bad if self.folder(stripe.disks[i]).is_dir()]
            if len(bad) > stripe.scheme.parities or not self._encode(stripe, stripe, here):
                unreadable.append(name)
        self.cluster.free(*{stripe.id for stripe in self.cluster.stripes()} - stripe_ids)
        for path in {
            *self._root.glob("disk-*/*.chunk"),
            *self._root.glob("disk-*/*.part"),
        } - wanted:
            path.unlink()
        return unreadable

    def repair(self) -> int:
        """Carry out Tiger's moves until no more can be made. Returns how many moved a stripe."""
        self._follow_folders()
        total = 0
        for _ in range(_MAX_ROUNDS):
            if not (done := sum(map(self._carry_out, self.cluster.plan()))):
                break
            total += done
        return total

    def _carry_out(self, move: Move) -> bool:
        """Whether any stripe moved. One that cannot be read stays behind, for a later plan."""
        batch: list[Stripe] = []
        moved = 0
        for stripe_id in move.stripe_ids:
            if self._write_ahead(old := self.cluster.locate(stripe_id), move):
                batch.append(old)
            is_full = (
                len(batch) >= _BATCH_STRIPES or sum(s.size_bytes for s in batch) >= _BATCH_BYTES
            )
            if batch and (is_full or stripe_id == move.stripe_ids[-1]):
                if not self._commit(move, batch):
                    break
                moved, batch = moved + len(batch), []
        if moved < len(move.stripe_ids):
            self.cluster.abort(move)
        return moved > 0

    def _write_ahead(self, old: Stripe, move: Move) -> bool:
        """It starts from the old chunks each time, so a batch that was cut short is just redone."""
        new = _after(move, old)
        left = [i for i in move.positions if move.kind != "copy" or not self._copy(old, new, i)]
        return self._encode(old, new, left)

    def _commit(self, move: Move, batch: list[Stripe]) -> bool:
        try:
            self.cluster.commit(move, stripe_ids=[stripe.id for stripe in batch])
        except StaleMoveError:  # The date changed, and with it the AFRs.
            return False
        for old in batch:
            for path in self._paths(old) - self._paths(_after(move, old)):
                path.unlink(missing_ok=True)
        return True

    def _copy(self, old: Stripe, new: Stripe, position: int) -> bool:
        if (chunk := self._read(old, position)) is not None:
            self._write(new, position, chunk)
        return chunk is not None

    def _encode(self, old: Stripe, new: Stripe, positions: list[int]) -> bool:
        """Write these chunks of `new` from the data in `old`, if that can be read."""
        if not positions:
            return True
        if (data := self._decode(old)) is None:
            return False
        chunks = _coder(new.scheme).encode(data)
        for position in positions:
            self._write(new, position, chunks[position])
        return True

    def _decode(self, stripe: Stripe) -> bytes | None:
        chunks = []
        for position in range(stripe.scheme.n):
            if (chunk := self._read(stripe, position)) is not None:
                chunks.append(chunk)
            if len(chunks) == stripe.scheme.k:
                return bytes(_coder(stripe.scheme).decode(chunks))
        return None

    def _read(self, stripe: Stripe, position: int) -> bytes | None:
        path = self._path(stripe, position)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        digest, chunk = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        self.io_bytes += max(0, len(chunk) - _HEADER_BYTES)
        return chunk if digest == _digest(path, chunk) else None

    def _write(self, stripe: Stripe, position: int, chunk: bytes) -> None:
        path = self._path(stripe, position)
        try:
            _write_durably(path, _digest(path, chunk) + chunk)
        except OSError as error:
            raise StoreError(f"{path}: {error.strerror}; mend that disk, or fail it") from None
        self.io_bytes += len(chunk) - _HEADER_BYTES

    def _path(self, stripe: Stripe, position: int) -> Path:
        """Generation 0 has no suffix, as in the stores from before there were generations."""
        generation = stripe.chunk_generations[position]
        name = f"{stripe.id}-{stripe.scheme.k}-{position}" + f"-{generation}" * (generation > 0)
        return self.folder(stripe.disks[position]) / f"{name}.chunk"

    def _paths(self, stripe: Stripe) -> set[Path]:
        return {self._path(stripe, position) for position in range(stripe.scheme.n)}

    def _entry(self, name: str) -> Any:
        query = "SELECT stripe_id, size_bytes FROM objects WHERE name = ?"
        return self._index.execute(query, (_key(name),)).fetchone()

    def _find(self, name: str) -> tuple[Stripe, int]:
        if (entry := self._entry(name)) is None:
            raise NoSuchObjectError(f"no object is called {name!r}: `names` lists them")
        return self.cluster.locate(entry[0]), entry[1]

    def _discard(self, stripe_id: int) -> None:
        for path in self._paths(self.cluster.locate(stripe_id)):
            path.unlink(missing_ok=True)
        self.cluster.free(stripe_id)

    def _follow_folders(self) -> None:
        """A host that has lost all its folders is down. A folder that goes alone is a failed disk.

        The table `away` tells the disks that the store marked down from those that its user did.
        """
        disks, index = self.cluster.usage(), self._index
        missing = {disk.serial: disk for disk in disks if not self.folder(disk.serial).is_dir()}
        away = [serial for (serial,) in index.execute("SELECT serial FROM away")]
        if back := [serial for serial in away if self.folder(serial).is_dir()]:
            self.cluster.mark_up(*back)
            index.executemany("DELETE FROM away WHERE serial = ?", zip(back))
        sizes, gone = (Counter(disk.host for disk in among) for among in (disks, missing.values()))
        silent = {host for host in gone if host and gone[host] == sizes[host] > 1}
        new = [disk for disk in missing.values() if not disk.down]
        if down := [disk.serial for disk in new if disk.host in silent]:
            index.executemany("REPLACE INTO away VALUES (?)", zip(down))
            self.cluster.mark_down(*down)
        if failed := [disk.serial for disk in new if disk.host not in silent]:
            self.cluster.fail(*failed)


def _in_blocks(config: Config | str | Path | None) -> Config:
    config = config if isinstance(config, Config) else load_config(config)
    is_named = "block_bytes" in config.model_fields_set
    return config if is_named else config.model_copy(update={"block_bytes": _BLOCK_BYTES})


def _after(move: Move, stripe: Stripe) -> Stripe:
    generations = tuple(
        move.generation if position in move.positions else stripe.chunk_generations[position]
        for position in range(move.new_scheme.n)
    )
    return dataclasses.replace(
        stripe, scheme=move.new_scheme, disks=move.new_disks, chunk_generations=generations
    )


def _open_index(root: Path) -> sqlite3.Connection:
    """Names live only here, never in a path. Holding its lock keeps other processes out."""
    path, index = root / "objects.db", None
    if (root / "cluster.db").exists() and not path.exists():
        raise StoreError(f"{path} is missing: restore it, or name another folder")
    try:
        root.mkdir(parents=True, exist_ok=True)
        index = sqlite3.connect(path, isolation_level=None, timeout=0)
        if index.execute("PRAGMA user_version").fetchone()[0] > _FORMAT:
            raise sqlite3.DatabaseError("it was written by a newer Tiger")
        index.executescript(
            f"PRAGMA locking_mode = EXCLUSIVE; PRAGMA user_version = {_FORMAT};"
            "CREATE TABLE IF NOT EXISTS objects (name BLOB PRIMARY KEY, stripe_id, size_bytes);"
            "CREATE TABLE IF NOT EXISTS away (serial TEXT PRIMARY KEY)"
        )
    except (OSError, sqlite3.Error) as error:
        if index:
            index.close()
        raise StoreError(f"{path}: {error}. Check the folder, and close it elsewhere") from None
    return index


def _key(name: str) -> bytes:
    return name.encode(errors="surrogatepass")


def _digest(path: Path, chunk: bytes) -> bytes:
    """It covers the file's name, so that a sound chunk in the wrong place fails too."""
    return hashlib.sha256(path.name.encode() + chunk).digest()


def _write_durably(path: Path, content: bytes) -> None:
    part = path.with_suffix(".part")
    with part.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    part.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


@functools.cache
def _coder(scheme: Code) -> Any:
    if not isinstance(scheme, Scheme):
        raise StoreError(f"the store cannot encode {scheme}: allow only schemes such as 6-of-9")
    return ECDriver(k=scheme.k, m=scheme.parities, ec_type="liberasurecode_rs_vand")
