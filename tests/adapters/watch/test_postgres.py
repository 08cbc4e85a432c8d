"""PostgreSQL as people have it: shared between fleets, and in old encodings."""

from contextlib import closing

import psycopg
import pytest

from tests.adapters.watch.fleet import drop
from tiger.directory.database import Database
from tiger.errors import ConflictError
from tiger_adapters.watch.locks import DatabaseLock

RELEASED_WATCH_LOCK = 0x7761746368


def execute(url, sql):
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(sql)


def opened(url, schemas):
    options = f"-csearch_path={schemas}%20-clock_timeout=5s"
    return closing(Database(f"{url}?options={options}", create=True))


def test_fleets_in_two_schemas_do_not_block_each_other(postgres_url):
    execute(postgres_url, "CREATE SCHEMA east; CREATE SCHEMA west; CREATE SCHEMA empty")
    with (
        opened(postgres_url, "east") as east,
        opened(postgres_url, "west") as west,
        opened(postgres_url, "empty,east") as east_again,
    ):
        locks = DatabaseLock(east), DatabaseLock(west)
        with east.writing(), west.writing():
            for lock in locks:
                lock.hold()
        with pytest.raises(ConflictError):
            DatabaseLock(east_again).hold()
        for lock in locks:
            lock.release()


def test_a_watcher_of_the_first_release_is_still_noticed(postgres_url):
    with opened(postgres_url, "public") as database, psycopg.connect(postgres_url) as old:
        old.execute(f"SELECT pg_advisory_lock({RELEASED_WATCH_LOCK})")
        with pytest.raises(ConflictError):
            DatabaseLock(database).hold()


@pytest.mark.parametrize(
    ("encoding", "model", "fits"),
    [("SQL_ASCII", "Mö盘", True), ("LATIN1", "Mö", True), ("LATIN1", "M盘", False)],
)
def test_a_database_in_another_encoding(postgres_url, folder, cli, encoding, model, fits):
    url = f"{postgres_url}_old"
    name = url.rpartition("/")[2]
    execute(postgres_url, f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
    for day in range(2):
        path = drop(folder, day)
        path.write_text(path.read_text().replace("M1", model), encoding="utf-8")
        outcome = cli("watch", folder, "--db", url, "--once", "--settle-seconds", 0)
        assert outcome.code == (0 if fits else 2), outcome.err
    if fits:
        assert model in cli("afr", "--db", url).out
        assert cli("check", "--db", url).code == 0
    else:
        assert encoding in outcome.err
