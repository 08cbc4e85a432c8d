import datetime
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetlogs import read_history
from fleetlogs.synthetic import START_DATE, Batch, generate, synthetic_history
from tests.fleets import dump, eventful, model, query
from tiger import Config, DirectoryError, InputError, mttdl
from tiger.afr.evidence import count_evidence
from tiger.afr.hindsight import hindsight_afrs
from tiger.control.moves import join
from tiger.control.plane import ControlPlane
from tiger.directory.directory import Directory
from tiger.replay import check, replay, summary
from tiger.replay.emulator import day_rng, step
from tiger.replay.scoring import score_days
from tiger.replay.stored import summarize

SEVEN_MODELS = "backblaze-7models-2013-2019.csv.gz"


def on_day(day):
    return START_DATE + datetime.timedelta(day)


def lifetime_table(path, cut=None, disks=400):
    rng, lines = (
        np.random.default_rng(0),
        ["serial_number,model,capacity_bytes,first_date,last_date,failed"],
    )
    for disk in range(disks):
        first = int(rng.integers(0, 250)) * (disk % 3 == 0)
        life = first + int(rng.exponential(3000))
        last, failed = min(life, 299), life < 299 and disk % 2 == 0
        if cut is not None and first > cut:
            continue
        if cut is not None and last > cut:
            last, failed = cut, False
        lines.append(f"D{disk},m{disk % 2},4000000000000,{on_day(first)},{on_day(last)},{failed:d}")
    path.write_text("\n".join(lines))
    return path


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    db = tmp_path_factory.mktemp("replay") / "unbroken.db"
    return db, replay(eventful(), db, seed=5)


def test_summary_is_what_the_views_add_up_to(unbroken):
    db, result = unbroken
    [(savings, io, peak, days)] = query(
        db,
        "SELECT 1 - SUM(raw_bytes) / SUM(1.5 * user_bytes), SUM(transition_bytes) / "
        "SUM(bandwidth_bytes), MAX(transition_bytes / bandwidth_bytes), COUNT(*) FROM v_days",
    )
    keys = ("space_savings", "transition_io_mean", "transition_io_peak", "days")
    assert [result[key] for key in keys] == pytest.approx([savings, io, peak, days])
    assert result["synthetic"]
    assert summary(db) == result
    assert check(db).ok


def test_savings_lie_between_those_of_groups_and_of_the_widest_scheme(unbroken):
    """A stripe may take any disks, so it has every choice that HeART's groups give it."""
    grouped = replay(eventful(), seed=5, policy="heart")["space_savings"]
    assert 0 < grouped < unbroken[1]["space_savings"] < 1 - (33 / 30) / (9 / 6)


def test_resumed_run_stores_exactly_what_an_unbroken_one_does(unbroken, tmp_path):
    db = tmp_path / "run.db"
    for stop in (0, 1, 95, 207, 213, 280):
        replay(eventful(), db, seed=5, until=on_day(stop), resume=True)
    assert replay(eventful(), db, resume=True) == unbroken[1]
    assert dump(db) == dump(unbroken[0])


def test_until_equals_a_log_cut_off(tmp_path):
    whole, cut = lifetime_table(tmp_path / "a.csv"), lifetime_table(tmp_path / "b.csv", cut=170)
    first = replay(read_history([whole]), tmp_path / "a.db", until=on_day(170))
    assert first == replay(read_history([cut]), tmp_path / "b.db")
    assert dump(tmp_path / "a.db") == dump(tmp_path / "b.db")


def test_killed_run_holds_a_whole_day_and_resumes(tmp_path):
    log, db = lifetime_table(tmp_path / "log.csv"), tmp_path / "killed.db"
    # Saving after every day makes it likely that the kill lands inside a transaction.
    script = (
        "import sys, fleetlogs, tiger.replay.day_loop as loop\n"
        "loop._SaveTimer.tick = lambda self, save: save()\n"
        "loop.replay(fleetlogs.read_history([sys.argv[1]]), sys.argv[2], resume=True,"
        " on_day=lambda day: print(flush=True))"
    )
    for days, pause in ((3, 0.002), (60, 0.001)):
        with subprocess.Popen(
            [sys.executable, "-c", script, log, db], stdout=subprocess.PIPE
        ) as run:
            for _ in range(days):
                run.stdout.readline()
            time.sleep(pause)
            run.kill()
        assert run.returncode == -signal.SIGKILL
        assert check(db).ok
    assert 60 <= summary(db)["days"] < 300
    replay(read_history([log]), db, resume=True)
    replay(read_history([log]), tmp_path / "whole.db")
    assert dump(db) == dump(tmp_path / "whole.db")


def test_a_stored_run_is_never_changed_unasked(tmp_path):
    db, history = tmp_path / "run.db", generate([model("m", 0.1, 40)], 60)
    replay(history, db, until=on_day(30))
    before = dump(db)
    with pytest.raises(DirectoryError, match="--overwrite"):
        replay(history, db)
    with pytest.raises(InputError, match="preset was paper, not strict"):
        replay(history, db, resume=True, config=Config(preset="strict"))
    with pytest.raises(InputError, match="seed was 0, not 1"):
        replay(history, db, resume=True, seed=1)
    with pytest.raises(InputError, match="another log"):
        replay(generate([model("m", 0.1, 41)], 60), db, resume=True)
    assert dump(db) == before
    assert replay(history, db, overwrite=True, until=on_day(4))["days"] == 5


def test_hindsight_score_equals_checking_every_volume_on_every_day():
    plane, days = ControlPlane(Config()), []
    for today in eventful(240).days():
        step(plane, today, day_rng(0, today.date.toordinal()))
        volumes = plane.volumes
        live = volumes.live
        days.append((volumes.scheme[live], volumes.members[live], volumes.user_bytes[live]))
    afrs = hindsight_afrs(count_evidence(plane.disks.spans(plane.day), 3, plane.day))
    expected, first = np.zeros(len(days)), START_DATE.toordinal()
    for day, (schemes, members, user_bytes) in enumerate(days):
        of_disk = afrs[plane.disks.model, (first + day - plane.disks.birth_day).clip(0)]
        for scheme in set(schemes):
            code, own = plane.catalog.entries[scheme].code, schemes == scheme
            years = mttdl(code, of_disk[members[own, : code.n]])
            expected[day] += user_bytes[own][years < mttdl("6-of-9", 0.16)].sum()
    assert expected.any()
    moves, span = join(plane.manager.unsaved), range(first, plane.day + 1)
    scored = score_days(plane, moves, span, np.zeros(len(span))).days
    assert scored["hindsight_under_protected_bytes"] == pytest.approx(expected)


@settings(max_examples=8)
@given(
    st.lists(
        st.tuples(st.integers(3, 40), st.sampled_from([0.02, 0.5, 4.0]), st.integers(1, 160)),
        min_size=3,
        max_size=4,
    ),
    st.sampled_from(["random", "domains"]),
)
def test_any_small_rough_fleet_passes_the_audit(tmp_path_factory, shapes, placement):
    models = [
        model(
            f"m{i}",
            afr,
            disks,
            Batch(5, day=15),
            capacity_bytes=size * 10**11,
            retire_day=25 + 15 * i,
        )
        for i, (disks, afr, size) in enumerate(shapes)
    ]
    db = tmp_path_factory.mktemp("rough") / "run.db"
    replay(generate(models, 60, racks=4), db, config=Config(placement=placement))
    assert check(db).violations == ()


@pytest.mark.parametrize("disks", [12, 1500])
def test_fleets_of_one_model_are_kept_safe(tmp_path, disks):
    """A small fleet's bound may outrun the capped moves, but the truth never does."""
    result = replay(generate([model("m", 0.03, disks)], 700), tmp_path / "run.db")
    assert result["hindsight_under_protected_share"] == result["unplaced_share"] == 0
    assert result["transition_io_peak"] <= 0.05
    idle = "under_protected_bytes > 0 AND transition_bytes < 0.04 * bandwidth_bytes"
    assert not query(tmp_path / "run.db", f"SELECT date FROM v_days WHERE {idle}")
    assert result["space_savings"] >= (0.15 if disks > 12 else 0)
    assert check(tmp_path / "run.db").ok


def test_gradual_wear_out_keeps_to_the_cap():
    result = replay(synthetic_history("wear-out"))
    assert result["transition_io_peak"] <= 0.05
    assert result["hindsight_under_protected_share"] <= 1e-4


def test_five_disks_are_told_what_is_missing(cli, tmp_path):
    result = cli(
        "replay", lifetime_table(tmp_path / "five.csv", disks=5), "--db", tmp_path / "x.db"
    )
    assert result.code == 2
    assert "6-of-9, needs 9" in result.err
    assert not (tmp_path / "x.db").exists()


def test_seven_model_trace(cli, real_data, tmp_path):
    result = cli("replay", real_data(SEVEN_MODELS), "--db", tmp_path / "run.db", "--json").json
    counts = [result[key] for key in ("disks", "days", "disk_days", "failures")]
    assert counts == [132_041, 2456, 133_691_391, 5797]
    # The README's headline for this trace. If this fails, the planner or the README is wrong.
    assert result["space_savings"] >= 0.262
    assert result["transition_io_mean"] <= 0.001
    assert result["transition_io_peak"] <= 0.05
    assert result["under_protected_share"] <= 0.001 and result["unplaced_share"] == 0
    assert result["hindsight_under_protected_share"] <= 0.0001
    assert cli("check", "--db", tmp_path / "run.db").code == 0


def test_st3000dm001_is_noticed_and_moved_away_from(real_data, tmp_path):
    history, db = read_history([real_data("backblaze-fleet-2013-2016.csv.gz")]), tmp_path / "run.db"
    replay(history, db, until=datetime.date(2014, 7, 1))
    [(afr,)] = query(db, "SELECT AVG(afr) FROM v_disks WHERE model = 'ST3000DM001'")
    assert afr > 0.3
    [(most_moved,)] = query(
        db,
        "SELECT name FROM moves JOIN disks d ON d.id = source_disk_id JOIN models m "
        "ON m.id = model_id WHERE cause IN (4, 5) GROUP BY name ORDER BY COUNT(*) DESC LIMIT 1",
    )
    assert most_moved == "ST3000DM001"
    result = replay(history, db, resume=True)
    assert [result[key] for key in ("disks", "disk_days", "failures")] == [87_068, 55_016_301, 5326]
    assert check(db).ok


@pytest.mark.parametrize("afr", [0.0, 3.0], ids=["no evidence", "nothing is safe"])
def test_a_baseline_cheaper_than_some_schemes_is_still_the_fallback(tmp_path, afr):
    config, db = Config(baseline="10-of-14", extra_parities=0), tmp_path / "run.db"
    history = generate([model("m", afr, 100, Batch(100, day=25))], 30)
    assert replay(history, db, config=config)["unplaced_share"] == 0
    assert query(db, "SELECT DISTINCT code FROM v_fragments") == [("10-of-14",)]


def test_resuming_refuses_a_log_with_other_absences_or_an_earlier_end(tmp_path):
    def daily(name, days, absent_on=None):
        rows = [
            f"{on_day(day)},D{disk},m,4TB,0"
            for day in range(days)
            for disk in range(day == absent_on, 40)
        ]
        (tmp_path / name).write_text("\n".join(["date,serial,model,capacity,failure", *rows]))
        return read_history([tmp_path / name])

    db = tmp_path / "run.db"
    replay(daily("gap.csv", 10, absent_on=4), db, policy="HeART")
    with pytest.raises(InputError, match="differ on 2020-01-05, at disk 'D0'"):
        replay(daily("whole.csv", 12), db, resume=True)
    with pytest.raises(InputError, match="past the end of this log"):
        replay(daily("short.csv", 8, absent_on=4), db, resume=True)
    assert replay(daily("long.csv", 12, 4), db, resume=True, policy="heart")["disk_days"] == 479


def test_bad_input_with_resume_leaves_no_database(cli, tmp_path):
    for log in (tmp_path / "absent.csv", lifetime_table(tmp_path / "five.csv", disks=5)):
        assert cli("replay", log, "--db", tmp_path / "x.db", "--resume").code == 2
        assert not (tmp_path / "x.db").exists()


def test_too_many_fragments_are_refused_at_once():
    with pytest.raises(InputError, match="set fragment_bytes to 4,000,000 or more"):
        replay(generate([model("m", 0, 20)], 2), config=Config(fragment_bytes="4KiB"))


def test_an_archived_run_is_read_without_writing_beside_it(unbroken, tmp_path, monkeypatch):
    db = shutil.copy(unbroken[0], tmp_path / "old run #1.db")
    monkeypatch.setattr("os.access", lambda *_: False)
    with Directory(db) as directory:
        assert summarize(directory) == unbroken[1]
        assert list(tmp_path.iterdir()) == [db]


@pytest.mark.parametrize("policy", ["tiger", "pacemaker"])
def test_a_run_that_is_not_kept_has_the_summary_of_one_that_is(tmp_path, policy):
    history, db = generate([model("m", 0.05, 300)], 120), tmp_path / "run.db"
    replay(history, db, config=Config(preset="field"), policy=policy)
    assert replay(history, config=Config(preset="field"), policy=policy) == summary(db)
