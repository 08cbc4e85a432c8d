"""Makes a release's `stored.tar.xz` and `surface.json` with its own code, from synthetic fleets.

Run it once for each new release, and add the release to `releases.py`. The fixtures of earlier
releases are never made again. With the release unpacked in RELEASE, and PostgreSQL installed:

    PYTHONPATH=RELEASE:RELEASE/adapters python tests/release/make_fixtures.py COMMIT
"""

import contextlib
import datetime
import importlib
import inspect
import json
import lzma
import os
import random
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import surface
import typer.main

import tiger
from fleetlogs import LogOptions, read_history, write_history
from fleetlogs.synthetic import Batch, Curve, Jump, SyntheticModel, generate
from tests.advice import reports
from tests.postgres import Postgres, _find_binaries
from tiger import Cluster, ClusterFullError, Config, DataClass, Disk
from tiger_adapters.cli.app import _build
from tiger_adapters.store import ObjectStore

HERE = Path(__file__).resolve().parent
RELEASE = Path(tiger.__file__).resolve().parents[1]
TB = 10**12
SMALL_TB = 10**7
"""Stands for a terabyte where a cluster must be filled, so that few stripes fill it."""
PACKAGES = (
    "fleetlogs fleetlogs.synthetic tiger tiger.durability.layouts tiger.durability.simulation "
    "tiger.provisioning tiger.queries tiger.replay tiger_adapters.report tiger_adapters.store"
)
CONFIGS = {
    "empty": "",
    "paper": 'preset = "paper"',
    "strict": 'preset = "strict"',
    "field": 'preset = "field"',
    "field-10+4": 'preset = "field"\nbaseline = "10+4"\nsurvive = "host"\nheadroom = "20%"',
    "baseline-10+4": 'baseline = "10+4"',
    "replication": 'baseline = "1-of-3"',
    "prior": 'prior = "../curves.json"\nrepair_hours = 6\n[classes.old]\nfixed_scheme = "6-of-9"',
    "fleet": (RELEASE / "ops/configs/fleet.toml").read_text(),
    "small-fleet": (RELEASE / "ops/configs/small-fleet.toml").read_text(),
}
SMARTCTL = {
    "smartctl": {"version": [7, 3], "exit_status": 0},
    "device": {"name": "/dev/sda", "protocol": "ATA"},
    "serial_number": "SYN1",
    "model_name": "steady",
    "user_capacity": {"bytes": 4 * TB},
    "power_on_time": {"hours": 2400},
    "smart_status": {"passed": True},
}


def write_inputs():
    infant = Curve([(0, 0.1), (40, 0.02)])
    models = [
        SyntheticModel(
            "rising", 4 * TB, infant, [Batch(300), Batch(60, 5, 150)], jump=Jump(80, 30)
        ),
        SyntheticModel("steady", 4 * TB, Curve([(0, 0.01)]), [Batch(400)]),
        SyntheticModel("leaving", 8 * TB, Curve([(0, 0.02)]), [Batch(30)], retire_day=70),
    ]
    write_history(generate(models, 180, seed=1, racks=8, disks_per_host=10), "history.parquet")
    small = SyntheticModel("steady", 4 * TB, Curve([(0, 0.5)]), [Batch(64)])
    write_history(generate([small], 20, seed=1, racks=16, disks_per_host=2), "small.parquet")
    Path("configs").mkdir()
    for name, text in CONFIGS.items():
        Path(f"configs/{name}.toml").write_text(text + "\n")
    Path("smartctl.json").write_text(json.dumps(SMARTCTL))
    write_imports()
    dates = [datetime.date(2024, 1, 1) + datetime.timedelta(day * day % 97) for day in range(40)]
    Path("replacements.csv").write_text("date\n" + "".join(f"{d}\n" for d in sorted(set(dates))))
    for folder, days in (("snapshots", range(8)), ("later-snapshots", range(8, 12))):
        Path(folder).mkdir()
        for day in days:
            Path(f"{folder}/2024-01-{day + 1:02}.csv").write_text(snapshot(day))


def write_imports():
    """Ceph with a replicated pool, a pool that crowds a host and lacks a chunk; and MinIO."""
    report = reports.add_pool(reports.report(8, 4, racks=4), "data", 4, 2, by="osd", pgs=4)
    reports.add_pool(report, "copies", 1, 2, pgs=4)
    coded = [[0, 4, 8, 12, 16, 20], [0, 1, 2, 4, 8, 12], [5, reports.NO_OSD, 9, 13, 17, 21]]
    coded.append([3, 7, 11, 24, 28, 22])
    copies = [[osd, osd + 8, osd + 16] for osd in (1, 6, 10, 15)]
    Path("report.json").write_text(json.dumps(report))
    Path("pgs.json").write_text(json.dumps(reports.dump(coded, copies)))
    shutil.copytree(RELEASE / "ops/examples/minio", "minio")


def snapshot(day):
    """Disk 3 fails on day 3 and disk 9 on day 9. Disk 20 is absent when the watcher stops."""
    last_day = {3: 3, 9: 9}
    rows = [
        f"2024-01-{day + 1:02},W{i},M{i % 2},{4 * TB},{int(last_day.get(i) == day)},h{i % 12}\n"
        for i in range(48 + day)
        if day <= last_day.get(i, day) and not (i == 20 and 6 <= day < 10)
    ]
    return "date,serial_number,model,capacity_bytes,failure,host\n" + "".join(rows)


def hosted_disks(count, hosts, capacity_bytes):
    return [
        Disk(f"d{i}", "A", capacity_bytes, afr=0.02, host=f"h{i % hosts}") for i in range(count)
    ]


def settle(cluster):
    while moves := cluster.plan():
        for move in moves:
            cluster.commit(move)


def make_cluster(db):
    """Six hosts, some committed moves, and unfinished ones of three kinds."""
    classes = {"copies": DataClass(fixed_scheme="1-of-3")}
    config = Config(schemes=["6-of-9", "10-of-13", "14-of-17"], classes=classes)
    with Cluster.open(db, config=config) as cluster:
        cluster.add_disks(hosted_disks(60, 6, 4 * SMALL_TB))
        cluster.allocate_many([1_000_003 + 70_001 * (i % 17) for i in range(120)])
        copied = cluster.allocate(70_001, data_class="copies")
        for failed, worn, afr in (("d0", 6, 0.1), ("d10", 60, 0.15)):
            settle(cluster)
            cluster.fail(failed)
            cluster.retire(cluster.locate(copied.id).disks[0])
            cluster.set_afrs({disk.serial: afr for disk in cluster.disks()[:worn]})
        kinds = {move.kind for move in cluster.plan()}
        assert kinds >= {"rebuild", "copy", "restripe"}, kinds
        return surface.describe_cluster(cluster)


def make_field_cluster(db):
    """Six racks, a disk that is down, a freed stripe, and a move that is committed in part."""
    with Cluster.open(db, config=Config(preset="field", fragment_bytes="4MB")) as cluster:
        cluster.add_disks(
            Disk(f"d{i}", "A", 4 * SMALL_TB, afr=0.02, host=f"h{i % 12}", rack=f"r{i % 6}")
            for i in range(48)
        )
        stripes = cluster.allocate_many([1_000_003 + 70_001 * (i % 17) for i in range(120)])
        cluster.free(stripes[5].id)
        failed, retired, down = stripes[0].disks[:3]
        cluster.fail(failed)
        cluster.retire(retired)
        cluster.mark_down(down)
        move = max(cluster.plan(), key=lambda move: len(move.stripe_ids))
        assert len(move.stripe_ids) > 1
        cluster.commit(move, move.stripe_ids[:1])
        return surface.describe_cluster(cluster)


def six_hosts(sizes_tb, name="d"):
    return [
        Disk(f"h{host}-{name}{slot}", "A", size * SMALL_TB, afr=0.02, host=f"h{host}")
        for host in range(6)
        for slot, size in enumerate(sizes_tb)
    ]


def fill(cluster, data_tb):
    with contextlib.suppress(ClusterFullError):
        for _ in range(5 * data_tb):
            cluster.allocate(SMALL_TB // 5)


def describe_wedged(cluster):
    """The plan is empty, though stripes are still on disks that are not live."""
    settle(cluster)
    live = {disk.serial for disk in cluster.disks()}
    assert any(not live >= set(stripe.disks) for stripe in cluster.stripes())
    return surface.describe_cluster(cluster)


def make_wedged_rebuild(db):
    """Wide stripes have filled the small disks, and the failed `h0-d0` is not rebuilt."""
    with Cluster.open(db, config=Config(preset="field")) as cluster:
        cluster.add_disks(six_hosts([4, 4, 4, 16]))
        fill(cluster, 83)
        cluster.fail("h0-d0")
        return describe_wedged(cluster)


def make_wedged_drain(db):
    """Each host has gained a large disk and retired `d0` to `d2`, whose drain never ends."""
    with Cluster.open(db, config=Config(preset="field")) as cluster:
        cluster.add_disks(six_hosts([4] * 6))
        fill(cluster, 84)
        cluster.add_disks(six_hosts([16], name="large"))
        cluster.retire(*(disk.serial for disk in six_hosts([4] * 3)))
        return describe_wedged(cluster)


def make_configured_cluster(db, config):
    with Cluster.open(db, config=config) as cluster:
        cluster.add_disks(hosted_disks(40, 20, 4 * TB))
        cluster.allocate(2**20)
        return surface.describe_cluster(cluster)


def make_store():
    """A disk is gone, and the moves that rebuild it are planned but not carried out."""
    objects = {f"../object {size}": random.Random(size).randbytes(size) for size in (0, 999, 5000)}
    with ObjectStore("store", Config(schemes=["6-of-9", "8-of-11"])) as store:
        store.add_disks(hosted_disks(15, 5, 10**6))
        for name, data in objects.items():
            store.put(name, data)
        shutil.rmtree(store.folder(serial := store.cluster.stripes()[0].disks[0]))
        store.cluster.fail(serial)
        assert store.cluster.plan()
    return {name: data.hex() for name, data in objects.items()}


def database_makers():
    """For each database, a function that fills it and returns what it is known to hold."""

    def command(line):
        return lambda db: surface.run_command(f"{line} --db {db}")

    def imported(files):
        def make(db):
            surface.run_command(f"import {files} --db {db}")
            return surface.describe_pools(db)

        return make

    half = "replay history.parquet --until 2020-04-30"
    makers = {
        "run": command(half),
        "watched": command("watch snapshots --once --settle-seconds 0"),
        "run-field": command(f"{half} --preset field"),
        "cluster": make_cluster,
        "cluster-field": make_field_cluster,
        "wedged-rebuild": make_wedged_rebuild,
        "wedged-drain": make_wedged_drain,
        "imported": imported("report.json pgs.json"),
        "imported-minio": imported("minio/disks.csv minio/sets.csv"),
    }
    for policy in ("static", "heart", "pacemaker", "oracle"):
        makers[f"run-{policy}"] = command(f"{half} --policy {policy}")
    for name in ("none", *CONFIGS):
        path = None if name == "none" else f"configs/{name}.toml"
        flag = f"--config {path}" if path else ""
        makers[f"run-with-{name}"] = command(f"replay small.parquet --until 2020-01-10 {flag}")
        makers[f"watched-with-{name}"] = command(
            f"watch snapshots --once --settle-seconds 0 {flag}"
        )
        makers[f"cluster-with-{name}"] = lambda db, path=path: make_configured_cluster(db, path)
    return makers


def forget_folder(db):
    """A watcher stores where its folder is, and only shows it."""
    with surface.connect(db) as connection:
        connection.exec_driver_sql(
            f"UPDATE run SET sources = REPLACE(sources, '{Path.cwd()}/', '')"
        )
    if db.endswith(".db"):
        with surface.connect(db) as connection:
            connection.exec_driver_sql("VACUUM")


def make_databases(server):
    known = {}
    for name, make in database_makers().items():
        known[name] = {"answer": make(f"{name}.db")}
        known[name]["views"] = {
            view: surface.read_view(f"{name}.db", view) for view in surface.VIEWS
        }
        url = server.new_database()
        assert make(url) == known[name]["answer"]
        for db in (f"{name}.db", url):
            forget_folder(db)
        arguments = [_find_binaries() / "pg_dump", "--no-owner", "--rows-per-insert=1000", url]
        dump = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
        Path(f"{name}.sql").write_text(re.sub(r"(?m)^(--|\\|SET ).*\n", "", dump))
        if name == "run":
            surface.run_command("afr --db run.db --export curves.json")
        if name in ("run", "run-field"):
            for query in ("savings", "io"):
                known[name][query] = surface.run_command(f"{query} --db {name}.db")
    for lock in Path().glob("*.lock"):
        lock.unlink()
    return known


def python_names():
    signatures, classes = {}, {}
    for package in PACKAGES.split():
        for name in importlib.import_module(package).__all__:
            found = surface.resolve(dotted := f"{package}:{name}")
            signatures[dotted] = None
            if inspect.isclass(found):
                classes[dotted] = " ".join(surface.attributes(found))
                for member in surface.attributes(found):
                    if callable(method := getattr(found, member, None)):
                        signatures[f"{dotted}.{member}"] = " ".join(surface.parameters(method))
            # Callers get a Cluster from `open`. Some errors have only the signature of Exception.
            if (inspect.isclass(found) or inspect.isroutine(found)) and found is not Cluster:
                with contextlib.suppress(ValueError):
                    signatures[dotted] = " ".join(surface.parameters(found))
    return {"signatures": signatures, "attributes": classes}


def describe_surface():
    flags = {
        name: " ".join(
            flag + "=" * (not option.is_flag)
            for option in command.params
            for flag in option.opts
            if flag.startswith("-")
        )
        for name, command in typer.main.get_command(_build([])).commands.items()
    }
    keys = {line: surface.key_paths(surface.run_command(line)) for line in surface.COMMANDS}
    results = surface.python_results()
    return {
        "flags": flags,
        "settings": Config().model_dump(mode="json"),
        "class_settings": list(DataClass.model_fields),
        "log_settings": list(LogOptions.model_fields),
        "views": {view: surface.read_view("run.db", view)["columns"] for view in surface.VIEWS},
        "metrics": sorted(re.findall(r"# TYPE (tiger_\w+)", Path("metrics.prom").read_text())),
        **python_names(),
        "json_keys": keys,
        "results": {call: surface.key_paths(result) for call, result in results.items()},
    }


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=1_700_000_000, deep=False)


def main():
    assert RELEASE not in HERE.parents, "put the release on PYTHONPATH"
    (target := HERE / sys.argv[1]).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as server_folder:
        os.chdir(folder)
        server = Postgres(_find_binaries(), Path(server_folder))
        server.start()
        try:
            write_inputs()
            known = make_databases(server)
        finally:
            server.stop()
        known["objects"] = make_store()
        known["days"] = surface.describe_days(read_history(["history.parquet"]))
        Path("known.json").write_text(json.dumps(known))
        for path in filter(Path.is_file, Path().rglob("*")):
            assert folder.encode() not in path.read_bytes(), f"{path} names this machine's folder"
        with tarfile.open(
            target / "stored.tar.xz", "w:xz", preset=9 | lzma.PRESET_EXTREME
        ) as archive:
            archive.add(".", filter=anonymous)
        (target / "surface.json").write_text(json.dumps(describe_surface(), indent=1) + "\n")


if __name__ == "__main__":
    main()
