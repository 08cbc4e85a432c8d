import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tiger import Config, DataClass, Disk, mttdl
from tiger.directory.audit import check
from tiger_adapters.store import NoSuchObjectError, ObjectStore, StoreError

TARGET_YEARS = mttdl("6-of-9", 0.16)
OVERHEAD_BYTES = 32 + 80

KILLED_IN_A_MOVE = """
import os, signal, sys
from tiger_adapters.store import ObjectStore

replace, written = os.replace, []

def replace_or_die(*paths):
    if len(written) == 12:
        os.kill(os.getpid(), signal.SIGKILL)
    written.append(replace(*paths))

os.replace = replace_or_die
ObjectStore(sys.argv[1]).repair()
"""

KILLED_AT_THE_SECOND_COMMIT = """
import os, signal, sys
from tiger import Cluster
from tiger_adapters.store import ObjectStore

commit, batches = Cluster.commit, []

def commit_or_die(*arguments, **options):
    batches.append(options)
    if len(batches) == 1 or sys.argv[2] == "after":
        commit(*arguments, **options)
    if len(batches) == 2:
        os.kill(os.getpid(), signal.SIGKILL)

Cluster.commit, os.fsync = commit_or_die, lambda descriptor: None
ObjectStore(sys.argv[1]).repair()
"""


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def new_store(root, disks=40, config=None):
    store = ObjectStore(root, config)
    store.add_disks(Disk(f"d{i}", "AB"[i % 2], 50_000_000, afr=0.01) for i in range(disks))
    return store


def fill(store, count):
    rng = random.Random(1)
    objects = {f"object {i}": rng.randbytes(rng.randrange(20_000, 200_000)) for i in range(count)}
    for name, data in objects.items():
        store.put(name, data)
    return objects


def contents(store):
    return {name: store.get(name) for name in store.names()}


def chunk_files(root):
    return sorted(root.glob("disk-*/*"))


def flip_a_bit(path):
    stored = bytearray(path.read_bytes())
    stored[-1] ^= 1
    path.write_bytes(stored)


def test_every_byte_survives_lost_disks_corruption_a_rise_in_afr_and_a_kill(tmp_path):
    with new_store(tmp_path, config=Config(block_bytes=1)) as store:
        objects = fill(store, 25)
        first = store.cluster.stripes()[0]
        assert str(first.scheme) == "30-of-33"
        for serial in first.disks[:2]:
            shutil.rmtree(store.folder(serial))
        flip_a_bit(next(store.folder(first.disks[2]).glob(f"{first.id}-*")))
        assert contents(store) == objects
        assert store.scrub() == []
        assert store.repair() > 0
        assert store.cluster.stripes(disk=first.disks[0]) == []
        store.cluster.set_model_afr("A", 0.14)

    killed = subprocess.run([sys.executable, "-c", KILLED_IN_A_MOVE, tmp_path], timeout=600)
    assert killed.returncode == -signal.SIGKILL
    assert list(tmp_path.glob("disk-*/*.part"))

    with ObjectStore(tmp_path) as store:
        assert store.cluster.unfinished_moves()[0].kind == "restripe"
        assert contents(store) == objects
        store.repair()
        assert store.scrub() == []
        assert contents(store) == objects
        afrs = {disk.serial: disk.afr for disk in store.cluster.disks()}
        stripes = store.cluster.stripes()
    for stripe in stripes:
        assert stripe.scheme.k < 30
        assert mttdl(stripe.scheme, [afrs[serial] for serial in stripe.disks]) >= TARGET_YEARS
    assert len(chunk_files(tmp_path)) == sum(stripe.scheme.n for stripe in stripes)
    audit = check(tmp_path / "cluster.db")
    assert audit.ok and not audit.under_protected_volumes


def store_on_hosts(root, **settings):
    store = ObjectStore(root, Config(**settings))
    store.add_disks(Disk(f"d{i}", "A", 50_000_000, afr=0.01, host=f"h{i // 3}") for i in range(24))
    return store


HOST = ["d0", "d1", "d2"]


def unplug(store, serials, shelf):
    """Returns a function that plugs them in again."""
    shelf.mkdir()
    for serial in serials:
        store.folder(serial).rename(shelf / serial)
    return lambda: [(shelf / serial).rename(store.folder(serial)) for serial in serials]


def assert_sound(store, objects, root):
    assert store.scrub() == []
    assert contents(store) == objects
    assert len(chunk_files(root)) == sum(stripe.scheme.n for stripe in store.cluster.stripes())
    audit = check(root / "cluster.db")
    assert audit.ok and not audit.under_protected_volumes and not audit.exposed_volumes


def test_a_host_that_goes_away_and_comes_back_costs_no_rebuild(tmp_path):
    with store_on_hosts(root := tmp_path / "store", spare_parities=1) as store:
        objects = fill(store, 10)
        assert (held := store.cluster.stripes(disk="d0"))
        plug_in = unplug(store, HOST, tmp_path / "shelf")
        store.put("meanwhile", objects.setdefault("meanwhile", b"x" * 50_000))
        store.delete("object 0")
        del objects["object 0"]
        assert (store.repair(), store.cluster.status().down_disks) == (0, 3)
        assert contents(store) == objects
        assert set(store.cluster.stripes(disk="d0")) <= set(held)
        store.cluster.mark_down("d23")
    plug_in()
    with ObjectStore(root) as store:
        store.repair()
        assert [disk.serial for disk in store.cluster.usage() if disk.down] == ["d23"]
        store.cluster.mark_up("d23")
        assert store.cluster.status().reconstruction_bytes == 0
        assert_sound(store, objects, root)


@pytest.mark.parametrize("spare_parities", [0, 1])
def test_a_host_that_is_lost_is_rebuilt_and_the_next_can_go_too(
    tmp_path, monkeypatch, spare_parities
):
    with store_on_hosts(root := tmp_path / "store", spare_parities=spare_parities) as store:
        objects = fill(store, 10)
        assert store.cluster.stripes(disk="d0")
        unplug(store, HOST, tmp_path / "shelf")
        store.repair()
        later = time.time() + 25 * 3600
        monkeypatch.setattr(time, "time", lambda: later)
        store.repair()
        assert not any(store.cluster.stripes(disk=serial) for serial in HOST)
        store.cluster.fail(*HOST)
        assert_sound(store, objects, root)
        unplug(store, ["d3", "d4", "d5"], tmp_path / "another shelf")
        assert contents(store) == objects


@pytest.mark.parametrize(("moment", "left"), [("before", 130), ("after", 30)])
def test_a_kill_between_the_batches_of_a_move_keeps_those_committed(tmp_path, moment, left):
    objects = {str(number): random.Random(number).randbytes(500) for number in range(230)}
    with ObjectStore(tmp_path, Config(schemes=["6-of-9"])) as store:
        store.add_disks(Disk(f"d{i}", "A", 10**9, afr=0.01) for i in range(10))
        for name, data in objects.items():
            store.put(name, data)
        store.cluster.retire(retired := store.cluster.locate(1).disks[0])
    command = [sys.executable, "-c", KILLED_AT_THE_SECOND_COMMIT, tmp_path, moment]
    assert subprocess.run(command, timeout=600).returncode == -signal.SIGKILL
    assert check(tmp_path / "cluster.db").ok
    with ObjectStore(tmp_path) as store:
        assert [len(move.stripe_ids) for move in store.cluster.unfinished_moves()] == [left]
        assert store.repair() == 1
        assert store.io_bytes == left * 2 * 84  # 500 bytes over 6 chunks, each read and written
        assert_sound(store, objects, tmp_path)
        assert list(store.folder(retired).iterdir()) == []


def test_a_new_store_counts_the_blocks_that_a_small_object_takes(tmp_path):
    with new_store(tmp_path, config=Config(fullness=0.8)) as store:
        store.put("small", b"x" * 4096)
        blocks = [-(-path.stat().st_size // 4096) for path in chunk_files(tmp_path)]
        assert store.cluster.status().raw_bytes == 4096 * sum(blocks) == 4096 * 9
    ObjectStore(tmp_path, Config(fullness=0.8)).close()


def lose_two_and_retire_one(store):
    disks = store.cluster.stripes()[0].disks
    for serial in (disks[0], disks[-1]):
        shutil.rmtree(store.folder(serial))
        store.cluster.fail(serial)
    store.cluster.retire(disks[1])


def set_afr_everywhere(afr):
    return lambda store: [store.cluster.set_model_afr(model, afr) for model in "AB"]


@pytest.mark.parametrize(
    ("kind", "schemes", "upset"),
    [
        ("rebuild", None, lose_two_and_retire_one),
        ("copy", None, lambda store: store.cluster.retire(store.cluster.stripes()[0].disks[0])),
        ("restripe", None, set_afr_everywhere(0.08)),
        ("add_parity", ["6-of-9"], set_afr_everywhere(0.3)),
    ],
)
def test_the_bytes_moved_are_those_that_tiger_counts(tmp_path, monkeypatch, kind, schemes, upset):
    moved, read_bytes, replace = [], Path.read_bytes, Path.replace

    def spy(real):
        return lambda path, *rest: (moved.append(path.stat().st_size), real(path, *rest))[1]

    config = Config(block_bytes=1, **({"schemes": schemes} if schemes else {}))
    with new_store(tmp_path, config=config) as store:
        objects = fill(store, 6)
        upset(store)
        assert kind in {move.kind for move in store.cluster.plan()}
        before = store.io_bytes
        with monkeypatch.context() as patch:
            patch.setattr(Path, "read_bytes", spy(read_bytes))
            patch.setattr(Path, "replace", spy(replace))
            store.repair()
        status = store.cluster.status()
        counted = status.reconstruction_bytes + status.drain_bytes + status.transition_bytes
        really = sum(moved) - OVERHEAD_BYTES * len(moved)
        # The coder rounds a chunk up to an even length.
        assert 0 < counted <= really <= counted + len(moved)
        assert store.io_bytes - before == really
        assert contents(store) == objects


def test_a_parity_that_was_added_is_a_real_one_and_can_be_dropped_again(tmp_path):
    with new_store(tmp_path, 12, Config(schemes=["6-of-9"])) as store:
        objects = fill(store, 1)
        set_afr_everywhere(0.3)(store)
        store.repair()
        (stripe,) = store.cluster.stripes()
        for serial in stripe.disks[:4]:
            flip_a_bit(next(store.folder(serial).iterdir()))
        assert store.scrub() == []
        set_afr_everywhere(0.01)(store)
        store.repair()
        assert len(chunk_files(tmp_path)) == 9
        assert contents(store) == objects


def test_any_name_is_safe(tmp_path):
    names = ["../x", "/etc/x", "", ".", "a/b", "a\\b", "\0", "A", "a", "é", "\ud800", "x" * 5000]
    names += ["'; DROP TABLE objects; --", "cluster.db"]
    with new_store(tmp_path / "store", 9) as store:
        store.add_disks([Disk("../escape", "A", 50_000_000, afr=0.01)])
        for number, name in enumerate(names):
            store.put(name, b"x" * number)
        assert contents(store) == {name: b"x" * number for number, name in enumerate(names)}
    assert [path.name for path in tmp_path.iterdir()] == ["store"]


def test_overwriting_and_deleting_leave_nothing_behind(tmp_path):
    with new_store(tmp_path, 9) as store:
        store.put("a", b"old")
        store.put("a", b"new")
        assert (store.get("a"), len(chunk_files(tmp_path))) == (b"new", 9)
        store.delete("a")
        assert (chunk_files(tmp_path), store.cluster.status().volumes) == ([], 0)
        for action in (store.get, store.delete):
            with pytest.raises(NoSuchObjectError, match="'a'"):
                action("a")


def test_scrub_restores_chunks_and_removes_what_a_crash_left(tmp_path):
    with new_store(tmp_path, 9) as store:
        fill(store, 1)
        sound = {path: path.read_bytes() for path in chunk_files(tmp_path)}
        flipped, emptied, swapped, other = list(sound)[:4]
        flip_a_bit(flipped)
        emptied.write_bytes(b"")
        swapped.write_bytes(sound[other])
        orphan = store.cluster.allocate(10)
        (store.folder("d0") / f"{orphan.id}-6-0.chunk").write_bytes(b"litter")
        assert store.scrub() == []
        assert {path: path.read_bytes() for path in chunk_files(tmp_path)} == sound
        assert store.cluster.status().stripes == 1


def test_an_object_beyond_repair_is_reported_and_never_guessed_at(tmp_path):
    with new_store(tmp_path, 10, Config(schemes=["6-of-9"])) as store:
        store.put("doomed", b"x" * 100)
        store.put("sound", b"y" * 100)
        doomed = store.cluster.stripes()[0]
        for serial in doomed.disks[:3]:
            flip_a_bit(next(store.folder(serial).glob(f"{doomed.id}-*")))
        shutil.rmtree(store.folder(doomed.disks[3]))
        assert (store.scrub(), store.repair()) == (["doomed"], 1)
        assert store.cluster.stripes(disk=doomed.disks[3]) == [doomed]
        assert (store.repair(), store.cluster.unfinished_moves()) == (0, [])
        with pytest.raises(StoreError, match="too few sound chunks"):
            store.get("doomed")
        store.delete("doomed")
        assert contents(store) == {"sound": b"y" * 100}


def test_a_put_that_fails_keeps_the_old_object(tmp_path):
    config = Config(classes={"local": DataClass(fixed_scheme="lrc:8,4,2")})
    with new_store(tmp_path, 9, config) as store:
        store.put("a", b"old")
        with pytest.raises(StoreError, match="cannot encode"):
            store.put("a", b"new", data_class="local")
        assert (store.get("a"), store.cluster.status().stripes) == (b"old", 1)


def test_a_store_that_is_open_or_has_lost_its_index_is_refused(tmp_path):
    with new_store(tmp_path, 9), pytest.raises(StoreError, match="locked"):
        ObjectStore(tmp_path)
    (tmp_path / "objects.db").unlink()
    with pytest.raises(StoreError, match="missing"):
        ObjectStore(tmp_path)
