"""PostgreSQL, unfinished runs, rival policies and embedded clusters."""

import datetime
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from fleetlogs import FleetDay
from tests.queries.runs import date_of, make_cluster, record
from tiger import Cluster, queries
from tiger.errors import DirectoryError, InputError

QUERIES = [getattr(queries, name) for name in queries.__all__]


def rounded(answer):
    """Without the risk, which takes hindsight and so is known only for a finished run."""
    return json.loads(
        json.dumps(answer),
        parse_float=lambda text: float(f"{float(text):.9g}"),
        object_hook=lambda row: {key: row[key] for key in row if key != "relative_risk"},
    )


def test_postgres_and_an_unfinished_run_answer_as_the_finished_one_did(run, postgres_url):
    record(postgres_url, days=170, finished=False)
    for query, options in [
        *((query, {}) for query in QUERIES),
        (queries.volumes, {"by": "model"}),
        (queries.explain, {"volume": 5}),
        (queries.explain, {"disk": "syn0000005"}),
    ]:
        found = query(postgres_url, until=date_of(130), **options)
        assert rounded(found) == rounded(query(run.db, until=date_of(130), **options))
    unfinished = queries.savings(postgres_url)
    assert (unfinished["to"], unfinished["total"]["relative_risk"]) == (date_of(169), None)


@pytest.mark.parametrize("query", QUERIES)
def test_a_run_with_no_day_says_how_to_go_on(tmp_path, query):
    with pytest.raises(DirectoryError, match="--resume"):
        query(record(tmp_path / "empty.db", days=0, finished=False).db)


def test_a_rivals_volume_was_decided_by_its_policy(tmp_path):
    db = record(tmp_path / "static.db", days=2, policy="static:17-of-20").db
    assert queries.savings(db)["total"]["schemes"] == {"17-of-20": 1}
    total = queries.volumes(db)["total"]
    assert total["under_protected_bytes"] == total["user_bytes"]
    assert "so it was under-protected" in queries.explain(db, volume=0)["story"][-1]


def test_a_cluster_with_no_days(tmp_path):
    stripe = make_cluster(db := tmp_path / "cluster.db")[0]
    for query in (queries.savings, queries.io):
        with pytest.raises(DirectoryError, match=r"observed no days.*tiger volumes"):
            query(db)
    assert queries.volumes(db)["total"]["space_savings"] == pytest.approx(1 - 1.1 / 1.5)
    [model] = queries.afr(db)["models"]
    assert (model["disks"], model["afr"]) == (40, None)
    assert model["planning_afr"] == pytest.approx(0.02)
    assert "40 disks were deployed (M)." in queries.explain(db)["story"]
    assert "as stated" in queries.explain(db, disk="D1")["story"][1]
    with Cluster.open(db) as cluster:
        cluster.fail(stripe.disks[0])
    answer = queries.explain(db, volume=stripe.volume_id)
    assert (answer["volume"]["state"], answer["volume"]["margin"]) == ("degraded", 0)
    assert answer["disks"][0]["state"] == "failed"


def test_a_cluster_that_was_fed_days_later(tmp_path):
    make_cluster(db := tmp_path / "cluster.db")
    with Cluster.open(db) as cluster:
        for day in (1, 2, 3):
            cluster.observe(FleetDay(datetime.date(2024, 5, day)))
    assert queries.savings(db)["from"] == queries.io(db)["from"] == "2024-05-01"
    assert [row["group"] for row in queries.volumes(db, by="day")["groups"]] == ["2024-04-30"]
    with pytest.raises(InputError, match="only as they are now"):
        queries.volumes(db, until="2024-05-02")


def test_a_cluster_with_no_disks(tmp_path):
    Cluster.open(db := tmp_path / "cluster.db").close()
    assert queries.volumes(db, by="model")["total"]["volumes"] == 0
    assert queries.afr(db)["models"] == queries.explain(db)["periods"] == []


@pytest.mark.parametrize(
    ("damage", "query"),
    [
        ("DELETE FROM fragments WHERE position = 3", queries.volumes),
        ("DELETE FROM days WHERE date = '2020-03-01'", queries.io),
        ("DELETE FROM disks WHERE id = 3", queries.afr),
    ],
)
def test_damage_is_not_answered_around(run, tmp_path, damage, query):
    db = shutil.copy(run.db, tmp_path)
    with closing(sqlite3.connect(db, isolation_level=None)) as connection:
        connection.execute(damage)
    with pytest.raises(DirectoryError, match="tiger check"):
        query(db)


def test_queries_load_no_slow_library(run):
    script = """
import contextlib, sys
from tiger_adapters.cli.app import main
for name in ("savings", "io", "afr", "volumes", "explain"):
    with contextlib.suppress(SystemExit):
        main([name, "--db", sys.argv[1]])
slow = {"numba", "scipy", "polars", "rich", "plotly", "alembic"}
print("loaded:", *sorted(slow & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script, run.db], capture_output=True, text=True)
    assert (done.stderr, done.stdout.splitlines()[-1]) == ("", "loaded:")
