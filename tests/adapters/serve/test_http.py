import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.adapters.serve import reference
from tests.adapters.serve.servers import FLEET, in_a_thread
from tests.ops.test_deployment import run
from tiger import Cluster, Config, InputError, TigerError, errors
from tiger.directory.audit import check
from tiger_adapters.serve import guard, routes
from tiger_adapters.serve.errors import STATUSES
from tiger_adapters.serve.monitor import Monitor
from tiger_adapters.serve.service import advance_day

TOKEN = "0123456789abcdef-secret"


@pytest.fixture
def served():
    with Cluster.open(config=Config(schemes=["6-of-9"])) as cluster, in_a_thread(cluster) as client:
        client.post("/v1/disks", disks=FLEET)
        yield cluster, client


@pytest.fixture(scope="module")
def empty():
    with Cluster.open() as cluster, in_a_thread(cluster) as client:
        yield client


def test_every_call_has_a_route_and_every_error_a_status_of_its_own(empty):
    calls = {name for name in vars(Cluster) if name[0] != "_"}
    in_the_process = {"open", "close", "reconfigure", "advance", "together"}
    assert {route.call.__name__ for route in routes.ROUTES} == calls - in_the_process
    kinds = {kind for kind in vars(errors).values() if isinstance(kind, type)}
    assert set(STATUSES) == {kind for kind in kinds if issubclass(kind, TigerError)} - {TigerError}
    assert len(set(STATUSES.values())) == len(STATUSES)
    document = empty.get("/openapi.json")
    assert all(route.method.lower() in document["paths"][route.path] for route in routes.ROUTES)
    assert document["components"]["schemas"]["AllocateRequest"]["required"] == ["size_bytes"]


def test_a_life_over_http_is_the_clusters(served):
    cluster, client = served
    stripe = client.post("/v1/stripes", size_bytes=6000, key="k")
    assert stripe == client.post("/v1/stripes", size_bytes=6000, key="k")
    assert stripe == client.get("/v1/stripes/1")
    assert (stripe["scheme"], stripe["chunk_bytes"], stripe["generation"]) == ("6-of-9", 1000, 0)
    assert stripe["disks"] == list(cluster.locate(1).disks)
    assert len(client.post("/v1/stripes/batch", sizes_bytes=[1, 2, 3])["stripes"]) == 3
    conflict = {"size_bytes": 1, "key": "k"}
    assert client.refusal("POST", "/v1/stripes", conflict) == (422, "key_conflict")
    assert client.refusal("POST", "/v1/stripes", {"size_bytes": 10**15}) == (507, "cluster_full")

    for undone, done in (("mark_down", "mark_up"), ("retire", "unretire")):
        client.post(f"/v1/disks/{undone}", serials=stripe["disks"][:1])
        assert client.get("/v1/status")["under_protected_volumes"] == 1
        client.post(f"/v1/disks/{done}", serials=stripe["disks"][:1])
        assert client.get("/v1/status")["under_protected_volumes"] == 0
    client.post("/v1/disks/set_model_afr", model="A", afr=0.03)
    client.post("/v1/disks/set_afrs", afrs={"d0": 0.01})
    assert [disk["afr"] for disk in client.get("/v1/disks?limit=2")["disks"]] == [0.01, 0.03]
    new = {"serial": "new", "model": "A", "capacity_bytes": 10**12}
    day = {"date": "2030-01-01", "failed": stripe["disks"][:1], "deployed": [new]}
    client.post("/v1/observe", day=day)

    assert len(client.post("/v1/preview")["moves"]) == 1
    assert client.post("/v1/moves/claim", worker="w") == {"move": None}
    client.post(f"/v1/moves/{client.post('/v1/plan')['moves'][0]['id']}/abort")
    (move,) = client.send("POST", "/v1/plan")[1]["moves"]
    assert client.get("/v1/moves")["moves"] == [move]
    assert client.post("/v1/moves/claim", worker="w", seconds=5) == {"move": move}
    client.post(commit := f"/v1/moves/{move['id']}/commit", stripe_ids=[1])
    assert client.get("/v1/changes?since=0") == {"stripe_ids": [1], "next": 1}
    client.post(commit)
    status, stale = client.send("POST", commit, {})
    assert (status, stale["code"], stale["outcome"]) == (409, "stale_move", "committed")
    assert client.get("/v1/stripes/1")["disks"] == move["new_disks"]

    assert client.send("DELETE", "/v1/stripes/1") == (200, {})
    client.post("/v1/stripes/free", stripe_ids=[2, 3])
    assert [stripe.id for stripe in cluster.stripes()] == [4]
    assert client.get("/v1/stripes/lost") == {"stripes": [], "next": None}
    metrics = client.get("/metrics")
    assert "tiger_cluster_stripes 1.0" in metrics
    assert 'tiger_serve_request_seconds_count{call="allocate",status="200"} 2.0' in metrics
    assert run("promtool", "check", "metrics", input=metrics) == ""


def test_pages_hold_each_item_once(served, monkeypatch):
    cluster, client = served
    cluster.allocate_many([10**11] * 30)
    cluster.fail("d0", "d2")
    cluster.plan()
    for path, key, cursor, whole in (
        ("/v1/stripes?limit=10", "stripes", "id", cluster.stripes()),
        ("/v1/stripes?limit=2&disk=d0", "stripes", "id", cluster.stripes(disk="d0")),
        ("/v1/disks?limit=5", "disks", "serial", cluster.disks()),
        ("/v1/usage?limit=11", "usage", "serial", cluster.usage()),
        ("/v1/volumes?limit=2", "volumes", "id", cluster.volumes()),
        ("/v1/moves?limit=1", "moves", "id", cluster.unfinished_moves()),
    ):
        pages = list(client.pages(path, key))
        assert len(pages) > 1 and all(pages)
        found = [item[cursor] for page in pages for item in page]
        assert found == sorted(getattr(item, cursor) for item in whole)
    monkeypatch.setattr(routes, "PAGE_STRIPE_IDS", 1)
    plan = client.post("/v1/plan")
    assert plan["more"]
    assert [move["stripe_ids"] for move in plan["moves"]] == [list(cluster.plan()[0].stripe_ids)]


@pytest.mark.parametrize(
    ("request_", "status", "code", "words"),
    [
        (("POST", "/v1/stripes", {"size_bytes": 1}), 412, "no_safe_scheme", "0 disks"),
        (("POST", "/v1/stripes", {"size_bytes": 0}), 400, "input", "size_bytes"),
        (("POST", "/v1/stripes", {"size_bytes": True}), 400, "input", "size_bytes"),
        (("POST", "/v1/stripes", {"size_bytes": 10**30}), 400, "input", "size_bytes"),
        (("POST", "/v1/stripes", {"size_bytes": 1, "kee": "k"}), 400, "input", "kee"),
        (("POST", "/v1/stripes", {"size_bytes": 1, "key": "\ud800"}), 400, "input", "JSON"),
        (("POST", "/v1/stripes", {"size_bytes": 1, "data_class": "x"}), 400, "input", "class"),
        (("POST", "/v1/stripes", '{"size_bytes": NaN}'), 400, "input", "size_bytes"),
        (("POST", "/v1/stripes", '{"size_bytes":'), 400, "input", "JSON"),
        (("POST", "/v1/stripes", b'{"\xff": 1}'), 400, "input", "JSON"),
        (("POST", "/v1/stripes", "[" * 100_000), 400, "input", "JSON"),
        (("POST", "/v1/stripes", None), 400, "input", "size_bytes"),
        (("POST", "/v1/stripes/batch", {"sizes_bytes": [1] * 100_001}), 400, "input", "100000"),
        (("POST", "/v1/disks", {"disks": [FLEET[0] | {"afr": -1}]}), 400, "input", "disk 'd0'"),
        (("POST", "/v1/disks/fail", {"serials": "d0"}), 400, "input", "serials"),
        (("POST", "/v1/disks/fail", {"serials": ["d0"]}), 400, "input", "add it first"),
        (("POST", "/v1/moves/7/commit", {}), 409, "stale_move", "not planned"),
        (("POST", f"/v1/moves/{2**40}/abort", {"x": 1}), 400, "input", "x"),
        (("POST", "/v1/moves/claim", {"worker": "w", "seconds": 0}), 400, "input", "seconds"),
        (("GET", "/v1/stripes/7"), 404, "unknown_stripe", "does not exist"),
        (("GET", "/v1/stripes/x"), 400, "input", "id: "),
        (("GET", "/v1/stripes?limit=10001"), 400, "input", "10000"),
        (("GET", "/v1/changes?sinse=0"), 400, "input", "sinse"),
        (("GET", "/v1/changes?since=5"), 410, "changes_expired", "empty your cache"),
        (("GET", "/v1/status/"), 404, "no_such_route", "openapi"),
        (("PUT", "/v1/status"), 405, "wrong_method", "openapi"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_refusal_has_a_status_a_code_and_a_reason(empty, request_, status, code, words):
    found, answer = empty.send(*request_)
    assert (found, answer["code"]) == (status, code)
    assert words in answer["message"]


def test_a_large_body_is_refused_before_it_is_sent_or_once_it_passes_the_limit(empty, monkeypatch):
    stated = {"Content-Length": str(guard.MAX_BODY_BYTES + 1)}
    assert empty.refusal("POST", "/v1/plan", b"{", stated) == (413, "body_too_large")
    monkeypatch.setattr(guard, "MAX_BODY_BYTES", 10)
    chunked = {"Transfer-Encoding": "chunked"}
    assert empty.refusal("POST", "/v1/plan", b"b\r\n{         }\r\n", chunked)[0] == 413
    assert empty.send("POST", "/v1/plan", iter([b"{", b"}"]))[0] == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:80"}, 200),
        ({"Host": "[::1]:80", "Content-Type": "Application/JSON; charset=utf-8"}, 200),
        ({"Host": "example.invalid"}, 403),
        ({"Host": "127.0.0.1.example.invalid"}, 403),
        ({"Host": ""}, 403),
        ({"Origin": "http://localhost:3000"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": ""}, 415),
    ],
)
def test_a_web_page_cannot_call(empty, headers, status):
    assert empty.send("POST", "/v1/plan", {}, headers)[0] == status


def test_with_a_token_only_health_is_open():
    with Cluster.open() as cluster, in_a_thread(cluster, TOKEN.encode()) as client:
        assert client.get("/healthz") == {"healthy": True, "problem": None}
        for wrong in ("", TOKEN, f"Basic {TOKEN}", f"Bearer {TOKEN}x", "Bearer é"):
            for path in ("/v1/status", "/metrics", "/openapi.json"):
                refusal = client.refusal("GET", path, headers={"Authorization": wrong})
                assert refusal == (401, "unauthorized")
        proxied = {"Authorization": f"Bearer {TOKEN}", "Host": "tiger.example.invalid"}
        assert client.send("GET", "/v1/status", headers=proxied)[0] == 200


def test_only_loopback_needs_no_token(tmp_path, monkeypatch):
    monkeypatch.delenv("TIGER_TOKEN", raising=False)
    for host in ("127.0.0.1", "::1", "localhost"):
        assert guard.read_token(None, host) is None
    for host in ("0.0.0.0", "::", "", "192.0.2.1", "example.invalid"):
        with pytest.raises(InputError, match="needs a token"):
            guard.read_token(None, host)
    (path := tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding="utf-8-sig")
    assert guard.read_token(path, "192.0.2.1") == TOKEN.encode()
    for weak in ("", "hunter2"):
        monkeypatch.setenv("TIGER_TOKEN", weak)
        with pytest.raises(InputError, match="16 to") as error:
            guard.read_token(None, "127.0.0.1")
    assert "hunter2" not in str(error.value)


def test_two_servers_share_postgres_and_outlast_its_outage(postgres, postgres_url):
    with (
        Cluster.open(postgres_url) as first,
        Cluster.open(postgres_url) as second,
        in_a_thread(first) as one,
        in_a_thread(second) as other,
        ThreadPoolExecutor(6) as pool,
    ):
        one.post("/v1/disks", disks=FLEET)

        def allocate(number):
            client = (one, other)[number % 2]
            return client.post("/v1/stripes", size_bytes=1000, key=str(number // 2))["id"]

        ids = list(pool.map(allocate, range(60)))
        assert ids[::2] == ids[1::2] and len(set(ids)) == other.get("/v1/status")["stripes"] == 30
        assert one.refusal("POST", f"/v1/moves/{2**40}/commit", {}) == (409, "stale_move")
        postgres.stop()
        assert one.refusal("POST", "/v1/stripes", {"size_bytes": 1}) == (503, "directory")
        assert one.send("GET", "/healthz")[0] == 503
        assert "tiger_serve_healthy 0.0" in one.get("/metrics")
        postgres.start()
        assert (allocate(0), one.get("/healthz")["healthy"]) == (ids[0], True)
    assert check(postgres_url).violations == ()


def test_a_day_that_cannot_be_advanced_is_logged_once_and_shows_in_health(served):
    cluster, client = served
    client.post("/v1/observe", day={"date": "2001-01-01"})
    monitor, lines = Monitor(cluster), []
    log = type("Log", (), {"error": lambda _, event, reason, exc_info: lines.append(reason)})()
    for _ in range(2):
        advance_day(cluster, monitor, log)
    assert len(lines) == 1 and "2001-01-01" in lines[0]
    assert monitor.problem() == "the day cannot be advanced"


def test_the_reference_is_what_the_code_gives():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page()


def test_the_commands_in_the_guide_work():
    guide = (reference.PAGE.parents[1] / "serve.md").read_text(encoding="utf-8")
    script = guide[guide.index("post() {") :].partition("```")[0]
    with Cluster.open() as cluster, in_a_thread(cluster) as client:
        script = script.replace("localhost:9479", f"127.0.0.1:{client.port}")
        printed = run("bash", "-c", script, env={"PATH": os.environ["PATH"]})
        assert '"key":"bucket/object/0"' in printed and '"stripes":1,' in printed
