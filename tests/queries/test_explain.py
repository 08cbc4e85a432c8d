import pytest

from tests.fleets import query
from tests.queries.runs import DAYS, date_of, history
from tiger import queries
from tiger.control.moves import Cause, Kind, join
from tiger.errors import InputError
from tiger.formats import percent
from tiger.reliability.constraints import Constraint
from tiger_adapters.stories import wording


def told(answer):
    return " ".join(answer["story"])


def test_every_cause_and_constraint_has_words():
    assert set(wording.CAUSES) >= {own.name.lower() for own in Cause}
    assert set(wording.CONSTRAINTS) == {own.name.lower() for own in Constraint}


def test_a_volume_names_the_scheme_it_missed(run):
    listed = queries.volumes(run.db, until=date_of(149), limit=None)["volumes"]
    volume = next(row for row in listed if row["constraint"] == "headroom")
    answer = queries.explain(run.db, volume=volume["volume"], until=date_of(149))
    k = int(volume["scheme"].split("-")[0])
    # The reconstruction limit holds k × mean AFR to 6 × 16%, and binds before the target does.
    assert f"{k + 1}-of-{k + 4} tolerates a mean AFR of {96 / (k + 1):.3g}%" in told(answer)
    truth = run.truths[149]
    assert [disk["serial"] for disk in answer["disks"]] == truth.volumes[volume["volume"]][2]
    assert all(disk["planning_afr"] == truth.afrs[disk["serial"]] for disk in answer["disks"])


def test_a_restripe_is_told_from_both_ends(run):
    moves = join(run.moves)
    restripes = moves[moves["kind"] == Kind.RESTRIPE]
    source, target = int(restripes[0]["volume"]), int(restripes[0]["target_volume"])
    old, new = (queries.explain(run.db, volume=volume) for volume in (source, target))
    assert old["volume"]["state"] == "destroyed" and str(target) in old["story"][-1]
    assert f"to take over data from volume {source} " in new["story"][0]
    own = (moves["volume"] == target) | (moves["target_volume"] == target)
    assert [move["io_bytes"] for move in new["moves"]] == moves["io_bytes"][own].tolist()


def test_a_failed_disk_before_and_after(run):
    days, moves = list(history().days()), join(run.moves)
    serials = [disk.serial for today in days for disk in today.deployed]
    # A disk that was emptied before it failed has nothing to rebuild.
    rebuilt = {serials[disk] for disk in moves["source_disk"][moves["cause"] == Cause.FAILURE]}
    today, serial = next((day, own) for day in days[216:] for own in day.failed if own in rebuilt)
    after = queries.explain(run.db, disk=serial)
    assert f"It failed on {today.date}." in told(after) and after["volumes"] == []
    assert "rebuilt after a disk failed" in told(after)
    before = queries.explain(run.db, disk=serial, date=date_of(215))
    assert before["disk"]["state"] == "live" and "failed on" not in told(before)
    assert before["disk"]["planning_afr"] == run.truths[215].afrs[serial]
    held = {volume for volume, own in run.truths[215].volumes.items() if serial in own[2]}
    assert {row["volume"] for row in before["volumes"]} == held != set()


def test_a_date_tells_its_events_and_the_cap(run):
    today = list(history().days())[300]
    answer = queries.explain(run.db, date=today.date)
    assert f"{len(today.retired)} disks were retired (Old)." in answer["story"]
    assert "moved off a retired disk" in told(answer)
    capped = next(row for row in queries.io(run.db, by="day")["periods"] if row["backlog_bytes"])
    assert "The cap held work back" in told(queries.explain(run.db, date=capped["period"]))
    assert "The cap held" not in told(queries.explain(run.db, date=date_of(0)))


def test_dates_tell_what_only_hindsight_shows_and_the_uncapped_drain(run):
    after_the_jump = queries.explain(run.db, date=date_of(201))
    assert "No data ended a day below its MTTDL target, at planning AFRs." in told(after_the_jump)
    assert "was below its target with hindsight, by date" in told(after_the_jump)
    assert "hindsight" not in told(queries.explain(run.db, date=date_of(0)))
    [(peak,)] = query(run.db, "SELECT MAX(drain_bytes / bandwidth_bytes) FROM v_days")
    assert queries.io(run.db)["total"]["drain_io_peak"] == peak > 0
    assert f"no cap, took {percent(peak)}" in told(queries.explain(run.db, date=date_of(300)))


def test_the_whole_run_counts_every_move(run):
    answer = queries.explain(run.db, by="year")
    assert sum(row["moves"] for row in answer["periods"]) == len(join(run.moves))
    assert sum(row["deployed"] for row in answer["fleet"]) == 2000
    assert "A sudden rise in failures" in told(answer)


def test_bad_subjects_are_explained(run):
    newest = max(run.truths[DAYS - 1].volumes)
    for options, message in [
        ({"volume": 10**30}, "numbered 0 to"),
        ({"volume": newest, "date": date_of(0)}, "was created on"),
        ({"disk": "SYN0001999", "date": date_of(0)}, "was deployed on"),
        ({"volume": 1, "disk": "SYN0000001"}, "not both"),
        ({"date": "2020", "since": "2020"}, "not both"),
    ]:
        with pytest.raises(InputError, match=message):
            queries.explain(run.db, **options)
