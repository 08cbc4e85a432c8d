"""`tiger serve` as its own process: a client in Go, a kill under load, and a clean stop."""

import http.client
import itertools
import json
import os
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

from tests.adapters.serve.servers import in_a_process
from tests.ops.test_deployment import OPS, run
from tiger import Cluster
from tiger.directory.audit import check

TOKEN = "0123456789abcdef-secret"


def test_a_go_client_is_served_and_a_kill_under_load_loses_and_doubles_nothing(tmp_path):
    db, answers, sent, enough = tmp_path / "cluster.db", {}, set(), threading.Event()
    environment = os.environ | {"TIGER_TOKEN": TOKEN}

    def allocate(key):
        return client.post("/v1/stripes", size_bytes=2**20, key=key)

    def load(gateway):
        for key in (f"{gateway}-{number}" for number in itertools.count()):
            sent.add(key)
            try:
                answers[key] = allocate(key)
            except (OSError, http.client.HTTPException, json.JSONDecodeError):
                return
            if len(answers) > 300:
                enough.set()

    with in_a_process("--db", db, env=environment) as (server, client):
        go = environment | {"CGO_ENABLED": "0", "GOTOOLCHAIN": "local"}
        url = f"http://127.0.0.1:{client.port}"
        printed = run("go", "run", OPS / "examples/go/main.go", url, env=go)
        assert "stored 100 stripes" in printed
        assert "moved 100 stripes" in printed and "left 0 chunks behind" in printed

        client.headers["Authorization"] = f"Bearer {TOKEN}"
        with ThreadPoolExecutor(16) as pool:
            gateways = [pool.submit(load, gateway) for gateway in range(16)]
            enough.wait(300)
            server.kill()
        assert [gateway.result() for gateway in gateways] and len(sent) > len(answers) > 300

    with in_a_process("--db", db, env=environment) as (server, client):
        client.headers["Authorization"] = f"Bearer {TOKEN}"
        assert {key: client.get(f"/v1/stripes/{answers[key]['id']}") for key in answers} == answers
        retried = {key: allocate(key) for key in sent}
        assert {key: retried[key] for key in answers} == answers
        assert client.get("/v1/status")["stripes"] == 100 + len(sent)
        server.send_signal(signal.SIGTERM)
        log = server.log + server.stderr.readlines()
        assert server.wait(60) == 0
    assert json.loads(log[-1])["event"] == "stopped" and TOKEN not in "".join(log)
    assert check(db).violations == ()


def test_a_start_that_cannot_work_says_why(cli, tmp_path):
    db = tmp_path / "cluster.db"
    assert "give --config" in cli("serve", "--db", db, "--reconfigure").err
    assert "absent" in cli("serve", "--db", db, "--token-file", tmp_path / "absent").err
    assert not db.exists()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        start = "serve", "--db", db, "--port", taken.getsockname()[1]
        assert "another --host or --port" in cli(*start).err
        assert "reconfigure" in cli(*start, "--preset", "field").err
        assert "cannot listen" in cli(*start, "--preset", "field", "--reconfigure").err
    with Cluster.open(db) as cluster:
        assert cluster._ledger._state.plane.config.preset == "field"
