"""Hosts and disks that drop out of the snapshots, with notice and without."""

import json
import sqlite3
from contextlib import closing

import pytest

from fleetlogs import read_history
from fleetlogs.options import LogOptions
from tests.adapters.watch.fleet import ALL_PLANNED, date
from tests.adapters.watch.test_watcher import watching
from tiger import Config, InputError, queries
from tiger.formats import size
from tiger.replay import check, replay, summary
from tiger_adapters.watch.removals import Removals
from tiger_adapters.watch.stored_fleet import stored_warnings

GRACE_DAYS = 4
GONE_DAY = 2
GIVEN_UP_DAY = GONE_DAY + GRACE_DAYS


def config(**settings):
    return Config(logs=LogOptions(grace_days=GRACE_DAYS), **settings)


def drop(folder, days, gone=("store-3",), hosts=10, per_host=4):
    for day in days:
        rows = (
            f"{date(day)},S{host}-{slot},M,4TB,0,store-{host}\n"
            for host in range(hosts)
            for slot in range(per_host)
            if day < GONE_DAY or {f"store-{host}", f"S{host}-{slot}"}.isdisjoint(gone)
        )
        header = "date,serial_number,model,capacity_bytes,failure,host\n"
        (folder / f"{date(day)}.csv").write_text(header + "".join(rows))


def samples(rig):
    found = (sample for family in rig.monitor.collect() for sample in family.samples)
    return {(entry.name, *entry.labels.values()): entry.value for entry in found}


def query(db, sql):
    with closing(sqlite3.connect(db)) as connection:
        return connection.execute(sql).fetchall()


def harm_by_sql(db, hosts):
    """User bytes that can still be read without these hosts, and those that cannot."""
    rows = query(
        db,
        f"""SELECT COUNT(*) > n - k, user_bytes FROM v_fragments JOIN disks USING (serial)
        JOIN volumes ON volumes.id = volume_id WHERE host IN ({str(hosts)[1:-1]})
        GROUP BY volume_id""",
    )
    return [sum(amount for lost, amount in rows if lost == wanted) for wanted in (0, 1)]


@pytest.mark.parametrize("gone", [["store-3"], ["store-3", "store-4", "store-5"]])
def test_a_missing_host_is_named_on_the_first_day_with_its_harm(folder, tmp_path, gone):
    drop(folder, range(GONE_DAY + 1), gone)
    with watching(folder, db := tmp_path / "run.db", None, config=config()) as rig:
        rig.look()
        warnings = {entry["host"]: entry for entry in rig.logged("host missing")}
        degraded, unreadable = harm_by_sql(db, gone)
        assert degraded > 0 and (unreadable > 0) == (len(gone) > 1)
        assert sorted(warnings) == gone
        first = warnings["store-3"]
        assert (first["date"], first["since"], first["disks"]) == (date(2), date(2), 4)
        harm = first["degraded_bytes"] + first["unreadable_bytes"]
        assert harm == pytest.approx(sum(harm_by_sql(db, ["store-3"])))
        assert len(rig.logged("data unreadable")) == (unreadable > 0)
    with watching(folder, db, None) as rig:
        rig.look()
        shown = samples(rig)
        assert shown["tiger_missing_host_disks", "store-3"] == 4
        assert shown["tiger_degraded_bytes",] == pytest.approx(degraded)
        assert shown["tiger_unreadable_bytes",] == pytest.approx(unreadable)
        drop(folder, [GONE_DAY + 1], gone=["S3-0"])
        rig.look()
        assert ("tiger_missing_host_disks", "store-3") not in samples(rig)
        assert rig.logged("disks missing")[-1]["serials"] == ["S3-0"]


def test_the_summary_and_the_volumes_lead_with_what_is_missing(folder, tmp_path, cli):
    gone = ["store-3", "store-4", "store-5"]
    drop(folder, range(GONE_DAY + 1), gone)
    once = ("watch", folder, "--db", db := tmp_path / "run.db", "--once", "--settle-seconds", 0)
    lead = cli(*once).out.split("\n\n")[:3]
    degraded, unreadable = harm_by_sql(db, gone)
    assert all(name in lead[0] for name in [*gone, "12 disks"])
    assert f"Unreadable now: {size(unreadable)}" in lead[1] and unreadable > 0
    assert f"given up on {date(GONE_DAY + 14)}" in lead[2]
    missing = cli(*once, "--json").json["missing"]
    for command in ("summary", "volumes"):
        assert cli(command, "--db", db).out.split("\n\n")[:3] == lead
        assert cli(command, "--db", db, "--json").json["missing"] == missing
    at_risk = queries.volumes(db)["total"]["under_protected_bytes"]
    assert at_risk == pytest.approx(degraded + unreadable)
    assert queries.volumes(db, until=date(GONE_DAY - 1))["missing"] is None
    assert "missing" not in cli(*once, "--json", "--removals", ALL_PLANNED).json
    assert queries.volumes(db)["total"]["under_protected_bytes"] == 0


@pytest.mark.parametrize(
    ("gone_hosts", "every_days"), [(1, 1), (7, 1), (1, 3)], ids=["daily", "partial", "rare"]
)
def test_disks_are_given_up_on_the_date_that_was_foretold(folder, tmp_path, gone_hosts, every_days):
    gone = [f"store-{host}" for host in range(gone_hosts)]
    logs = LogOptions(grace_days=GRACE_DAYS, max_outage_days=5)
    days = range(0, 14, every_days)
    drop(folder, days[:3], gone)
    with watching(folder, db := tmp_path / "run.db", None, config=Config(logs=logs)) as rig:
        rig.look(3600)
        foretold = queries.volumes(db)["missing"]["hosts"][0]["give_up_date"]
        drop(folder, days[3:], gone)
        rig.look(3600)
        assert [str(entry["date"]) for entry in rig.logged("missing disks given up")] == [foretold]
    assert queries.volumes(db)["missing"] is None


@pytest.mark.parametrize("back_day", [GIVEN_UP_DAY, GIVEN_UP_DAY + 1])
def test_a_host_that_returns_is_reported_as_that(folder, db, back_day):
    drop(folder, range(back_day), gone=["store-3", "S0-0"])
    with watching(folder, db, None, config=config()) as rig:
        rig.look()
        drop(folder, [back_day], gone=())
        rig.look()
        (host,), (disks,) = rig.logged("host returned"), rig.logged("disks returned")
        assert (host["host"], host["disks"], host["date"]) == ("store-3", 4, date(back_day))
        assert (disks["disks"], disks["keep_data"]) == (5, back_day == GIVEN_UP_DAY)
        assert "redeployed" not in [flaw["code"] for flaw in rig.logged("flaw in snapshots")]
        assert "new life" not in str(stored_warnings(rig.watcher.load()))
    assert queries.volumes(db)["missing"] is None


def test_vanished_disks_are_rebuilt_but_are_no_failures(folder, tmp_path, db):
    for days in (range(GIVEN_UP_DAY + 1), range(GIVEN_UP_DAY + 1, GIVEN_UP_DAY + 3)):
        drop(folder, days)
        with watching(folder, db, None, config=config()) as rig:
            rig.look()
            assert samples(rig)["tiger_vanished_disks_total",] == 4
        assert check(db).violations == ()
    with watching(folder, unbroken := tmp_path / "unbroken.db", None, config=config()) as rig:
        rig.look()
        (given_up,) = rig.logged("missing disks given up")
    assert (given_up["date"], given_up["hosts"]) == (date(GIVEN_UP_DAY), ["store-3"])
    assert summary(db) == summary(unbroken)
    totals = "SELECT SUM(drain_bytes), SUM(failures), SUM(reconstruction_bytes) > 0 FROM days"
    assert query(unbroken, totals) == [(0, 0, 1)]
    at_risk = "SELECT date FROM days WHERE hindsight_under_protected_bytes > 0"
    assert query(unbroken, at_risk) == [(str(date(day)),) for day in range(GONE_DAY, GIVEN_UP_DAY)]
    assert "vanished with no notice" in queries.explain(db, disk="S3-0")["story"][0]
    replay(read_history([folder], config().logs), replayed := tmp_path / "r.db", config=config())
    assert queries.afr(db)["models"] == queries.afr(replayed)["models"]
    assert query(replayed, "SELECT SUM(reconstruction_bytes) FROM days") == [(0,)]


def test_data_that_needed_a_vanished_host_is_lost(folder, tmp_path):
    drop(folder, range(GIVEN_UP_DAY + 1), hosts=4, per_host=10)
    with watching(folder, db := tmp_path / "run.db", None, config=config(survive="disk")) as rig:
        rig.look()
        assert rig.logged("data lost")[0]["bytes"] == rig.logged("data unreadable")[-1]["bytes"]
    assert check(db).violations == ()


def test_volumes_with_nowhere_to_be_rebuilt_stay_degraded_after_a_restart(folder, tmp_path):
    for days in (range(GIVEN_UP_DAY + 1), [GIVEN_UP_DAY + 1]):
        drop(folder, days, gone=["S0-0"], hosts=9, per_host=1)
        with watching(folder, db := tmp_path / "run.db", None, config=config()) as rig:
            rig.look()
        audit = check(db)
        assert audit.ok and audit.under_protected_volumes == audit.volumes > 0
        assert {entry["state"] for entry in queries.volumes(db)["volumes"]} == {"degraded"}


def test_a_removal_may_be_marked_until_the_disks_are_given_up(folder, tmp_path):
    (removals := tmp_path / "removals.txt").write_text("")
    drop(folder, range(GONE_DAY + 1))
    with watching(folder, db := tmp_path / "run.db", removals, config=config()) as rig:
        rig.look()
        assert samples(rig)["tiger_degraded_bytes",] > 0
        removals.write_text("STORE-3  # drained on Monday\nstore-33\n")
        rig.look()
        assert samples(rig)["tiger_degraded_bytes",] == 0
        assert [entry["first"] for entry in rig.logged("unknown names in removals")] == [
            ["store-33"]
        ]
        drop(folder, range(GONE_DAY + 1, GIVEN_UP_DAY + 2))
        removals.rename(aside := tmp_path / "aside")
        with pytest.raises(InputError, match=r"removals\.txt"):
            rig.look()
        aside.rename(removals)
        rig.look()
        assert len(rig.logged("host missing")) == 1
    assert summary(db) == replay(read_history([folder], config().logs), config=config())


def test_a_date_with_no_snapshot_accuses_no_host(folder, tmp_path):
    drop(folder, [0, 1, 2, 4], gone=())
    with watching(folder, tmp_path / "run.db", None) as rig:
        rig.look(3600)
        assert rig.last_date == date(4)
        assert rig.logged("host missing") == rig.logged("data unreadable") == []
        assert rig.logged("host returned") == rig.logged("disks returned") == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", ["A1\nh[2]*\n", '\r\n"a1";\r\n H[2]* # old', "a1,h[2]*\r"])
def test_a_list_of_removals_is_read_however_it_was_saved(tmp_path, text, encoding):
    (path := tmp_path / "removals.csv").write_bytes(text.encode(encoding))
    assert Removals.read(path).names == {"a1", "h[2]*"}


def test_the_command_warns_and_refuses_a_bad_list_before_it_starts(folder, tmp_path, cli):
    drop(folder, range(GONE_DAY + 1))
    once = ("watch", folder, "--db", db := tmp_path / "run.db", "--once", "--settle-seconds", 0)
    (binary := tmp_path / "removals.xlsx").write_bytes(b"PK\3\4\0\0")
    (inside := folder / "removals.txt").write_text(ALL_PLANNED.read_text())
    for path in (tmp_path / "absent", binary, inside):
        refused = cli(*once, "--removals", path)
        assert refused.code == 2 and path.name in refused.err and not db.exists()
    inside.unlink()
    lines = map(json.loads, cli(*once).err.splitlines())
    assert [entry["host"] for entry in lines if entry["event"] == "host missing"] == ["store-3"]
