"""`tiger serve` on SQLite: single allocations with keys from 16 clients, each durable."""

import http.client
import json
import subprocess
import tempfile
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ops.benchmarks.cluster import fleet
from ops.benchmarks.figures import TIGER, Figure
from tiger import Cluster

_CLIENTS, _CALLS, _DISKS = 16, 1000, 10_000


def run() -> Iterable[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        with Cluster.open(db := Path(folder) / "cluster.db") as cluster:
            cluster.add_disks(fleet([0.02] * _DISKS))
        command = [*TIGER, "serve", "--db", str(db), "--port", "0"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                ready = next(line for line in server.stderr or () if '"serving"' in line)
                address = json.loads(ready)["url"].removeprefix("http://")
                started = time.perf_counter()
                with ThreadPoolExecutor(_CLIENTS) as pool:
                    list(pool.map(_allocate, [address] * _CLIENTS, range(_CLIENTS)))
                rate = _CLIENTS * _CALLS / (time.perf_counter() - started)
            finally:
                server.terminate()
    yield Figure("allocate over HTTP from 16 clients", rate, "stripes/s", at_least=1500)


def _allocate(address: str, client: int) -> None:
    connection = http.client.HTTPConnection(address)
    for number in range(_CALLS):
        body = json.dumps({"size_bytes": 64 * 2**20, "key": f"{client}-{number}"}).encode()
        connection.request("POST", "/v1/stripes", body, {"Content-Type": "application/json"})
        if "id" not in (answer := json.load(connection.getresponse())):
            raise RuntimeError(answer)
    connection.close()
