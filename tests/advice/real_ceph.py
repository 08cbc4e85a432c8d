"""A real Ceph on the loopback: one monitor, one manager, and OSDs on files under made-up hosts."""

import json
import os
import re
import shutil
import socket
import subprocess
import time
import uuid

import pytest

INITIAL_PGS = 128
"""The most placement groups of a new pool, until a manager splits them. More slow the monitor."""
_TIMEOUT_SECONDS = 180
_CONFIG = """
[global]
fsid = {fsid}
mon_host = [v2:127.0.0.1:{port}]
public_addr = 127.0.0.1
cluster_addr = 127.0.0.1
ms_bind_msgr1 = false
auth_cluster_required = none
auth_service_required = none
auth_client_required = none
run_dir = {folder}
crash_dir = {folder}
admin_socket = ""
log_file = {folder}/$name.log
mon_cluster_log_file = {folder}/cluster.log
mon_data = {folder}/mon
mgr_data = {folder}/mgr
osd_data = {folder}/osd$id
mon_data_avail_crit = 0
mon_allow_pool_size_one = true
mon_osd_max_initial_pgs = {initial_pgs}
mgr_initial_modules = iostat
mgr_stats_period = 1
mgr_tick_period = 1
paxos_propose_interval = 0.05
osd_crush_update_on_start = false
osd_class_update_on_start = false
osd_pool_default_pg_autoscale_mode = off
osd_mclock_skip_benchmark = true
bluestore_block_size = 2147483648
bluestore_cache_autotune = false
bluestore_cache_size = 33554432
osd_op_num_shards = 1
ms_async_op_threads = 1
"""
_SAVE_MAPS = """
import json, sys, rados

with rados.Rados(conffile="ceph.conf") as cluster:
    def ask(**command):
        code, answer, problem = cluster.mon_command(json.dumps(command), b"")
        assert code == 0, problem
        return answer

    last = json.loads(ask(prefix="osd stat", format="json"))["epoch"]
    for epoch in range(int(sys.argv[1]) if sys.argv[1:] else last, last + 1):
        open(f"osdmap.{epoch}", "wb").write(ask(prefix="osd getmap", epoch=epoch))
        print(epoch)
"""


def require(*programs):
    """Skips the test, or fails it in CI, unless Ceph's programs are installed."""
    if missing := [program for program in programs if not shutil.which(program)]:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"Ceph is not installed: {missing[0]} is not on PATH")


class RealCeph:
    def __init__(self, folder):
        self.folder, self._daemons, self._fsid = folder, {}, str(uuid.uuid4())
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self._port = probe.getsockname()[1]
        config = folder / "ceph.conf"
        config.write_text(
            _CONFIG.format(fsid=self._fsid, port=self._port, folder=folder, initial_pgs=INITIAL_PGS)
        )
        # Ceph's scripts need the system's Python, and must find no other cluster's settings.
        self._environment = {"PATH": os.defpath, "CEPH_CONF": str(config)}

    def start_monitor(self):
        address = f"[v2:127.0.0.1:{self._port}]"
        self.shell(
            f"monmaptool --create --fsid {self._fsid} --addv a {address} monmap; mkdir mgr; "
            "ceph-mon --mkfs -i a --monmap monmap"
        )
        self._spawn("mon", "a")
        self.ceph("config set global mon_max_pg_per_osd 1000000")

    def start(self, hosts, osds_per_host):
        """A host's first OSD is of the class ssd, and the others hdd."""
        self.start_monitor()
        self.ceph("osd set noout", "osd set-require-min-compat-client luminous")
        self._spawn("mgr", "x")
        osds = {osd: uuid.uuid4() for osd in range(hosts * osds_per_host)}
        self.ceph(*(f"osd new {key} {osd}" for osd, key in osds.items()))
        for osd in osds:
            self.ceph(
                f"osd crush add osd.{osd} 1 root=default host=host{osd // osds_per_host}",
                f"osd crush set-device-class {'hdd' if osd % osds_per_host else 'ssd'} {osd}",
            )
        self.shell(
            "".join(
                f"(mkdir osd{osd}; ceph-osd -i {osd} --mkfs --osd-uuid {key}) &\n"
                for osd, key in osds.items()
            )
            + "wait"
        )
        for osd in osds:
            self._spawn("osd", osd)
        self.wait(lambda: self.json("osd stat")["num_up_osds"] == len(osds), "the OSDs to start")

    def begin(self, script):
        """Starts lines in a plain shell, which goes on after an error unless they say otherwise."""
        return subprocess.Popen(
            ["timeout", str(_TIMEOUT_SECONDS), "sh", "-c", script],
            cwd=self.folder,
            env=self._environment | {"TMPDIR": str(self.folder)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def shell(self, script):
        """Runs lines in a shell that stops at the first error, and returns all that they print."""
        with self.begin(f"set -e\n{script}") as running:
            printed = running.stdout.read()
        assert running.returncode == 0, f"{script}\n{printed}"
        return printed

    def follow(self, lines, check):
        """Runs a printed script, and `check` after each line that may have changed the cluster."""
        changes = ("ceph osd pool", "ceph osd setcrushmap")
        return self.shell("\n".join(f"{x}\n{check}" if x.startswith(changes) else x for x in lines))

    def maps_during(self, script):
        """Runs a script. Returns the files of the OSD map before it, and of every later one."""
        first = self._save_maps()[0]
        self.shell(script)
        return [f"osdmap.{epoch}" for epoch in self._save_maps(first)]

    def _save_maps(self, since=""):
        """By Ceph's Python library, since the `ceph` command would start anew for each map."""
        return self.shell(f"python3 - {since} <<'END'{_SAVE_MAPS}END").split()

    def load_map(self, text):
        (self.folder / "map.txt").write_text(text)
        self.shell("crushtool -c map.txt -o map.bin; ceph osd setcrushmap -i map.bin")

    def ceph(self, *commands):
        """The `ceph` command is slow to start, so one process reads them all."""
        printed = self.shell("ceph <<'END'\n" + "\n".join(commands) + "\nEND")
        assert not re.search("(?m)^(Error|Invalid)", printed), printed

    def json(self, command):
        return json.loads(self.shell(f"ceph {command} -f json 2>/dev/null"))

    def wait(self, condition, what):
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while not (result := condition()):
            assert time.monotonic() < deadline, f"waited in vain for {what}"
            time.sleep(1)
        return result

    def settled_pgs(self, is_settled):
        """The placement groups by id, once every pool has all of its own and they all pass."""

        def pgs():
            expected = sum(pool["pg_num"] for pool in self.json("osd pool ls detail"))
            found = self.json("pg dump pgs_brief").get("pg_stats", [])
            done = len(found) == expected and all(map(is_settled, found))
            return done and {pg["pgid"]: pg for pg in found}

        return self.wait(pgs, "the placement groups to settle")

    def stop_osds(self, osds):
        self._stop([f"osd.{osd}" for osd in osds])
        self.ceph("osd down " + " ".join(map(str, osds)))

    def stop(self):
        self._stop(list(self._daemons))

    def _spawn(self, kind, name):
        self._daemons[f"{kind}.{name}"] = subprocess.Popen(
            [f"ceph-{kind}", "--foreground", "-i", str(name)],
            env=self._environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    def _stop(self, names):
        for name in names:
            self._daemons[name].kill()
        for name in names:
            self._daemons.pop(name).wait()
