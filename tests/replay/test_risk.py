"""The summary's figures on risk, worked out again from each day's placement and the log."""

import math
from collections import Counter

import numpy as np
import pytest

from fleetlogs import read_history
from fleetlogs.synthetic import Batch, Jump, generate
from tests.fleets import model
from tests.replay.hosted_fleets import write_hosted_log
from tests.replay.rival_fleets import TB, date
from tiger import Config, Scheme, mttdl, queries
from tiger.replay.day_loop import replay
from tiger_adapters.presentation.caveats import FIELD_ADVICE, spell_risk

DAYS, DISKS = 240, 450
SECTORS = {"sector_error_rate": 1e-16}
CONFIG = Config(fullness=0.05, baseline_afr=0.3, **SECTORS)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """12-of-15 on two models of two ages, one of which starts to fail badly, and on 4 hosts."""
    models = [
        model("good", 0.03, Batch(DISKS // 2), Batch(DISKS // 2, age_days=200)),
        model("bad", 0.03, Batch(DISKS // 2), Batch(DISKS // 2, age_days=200), jump=Jump(150, 15)),
    ]
    history = generate(models, DAYS, seed=2, racks=1, disks_per_host=370)
    db, placed = tmp_path_factory.mktemp("risk") / "run.db", []

    def keep(plane):
        volumes, serials = plane.volumes, np.array(plane.disks.serials)
        members, sizes = volumes.members[volumes.live], volumes.user_bytes[volumes.live]
        placed.append((serials[members[:, :15]], sizes.astype(float)))

    summary = replay(history, db, config=CONFIG, policy="static:12-of-15", on_plane=keep)
    return history, placed, summary, db


def lives(history):
    """For each serial: its deployment, and the day on which it failed."""
    deployed = {own.serial: own for today in history.days() for own in today.deployed}
    failed = {serial: day for day, today in enumerate(history.days()) for serial in today.failed}
    return deployed, failed


def hindsight(history, by_age):
    """For each serial, its AFR on each day: over 91 days, or more until there are 30,000."""
    deployed, failed = lives(history)
    seen = {name: np.zeros((2, DAYS + 200)) for name in ("good", "bad")}
    for serial, disk in deployed.items():
        start, last = disk.age_days * by_age, failed.get(serial, DAYS - 1)
        seen[disk.model][0, start + last] += serial in failed
        seen[disk.model][1, start : start + last + 1] += 1

    def afr(name, at):
        for half in range(45, 1000):
            failures, days = seen[name][:, max(at - half, 0) : at + half + 1].sum(1)
            if days >= 30_000:
                break
        return 365 * failures / days

    curves = {name: [afr(name, at) for at in range(DAYS + 200)] for name in seen}
    return {s: curves[d.model][d.age_days * by_age :] for s, d in deployed.items()}


def afrs_by_day(run, by_age):
    history, placed, *_ = run
    afrs = hindsight(history, by_age)
    for day, (serials, sizes) in enumerate(placed):
        yield np.array([[afrs[serial][day] for serial in row] for row in serials.tolist()]), sizes


def test_loss_events_are_the_sum_of_one_over_mttdl(run):
    own = []
    for afrs, sizes in afrs_by_day(run, by_age=True):
        for size in np.unique(sizes):
            rows, sectors = afrs[sizes == size], SECTORS | {"fragment_bytes": size / 12}
            own += list(1 / mttdl(Scheme(12, 15), rows, **sectors))
    summary, own = run[2], math.fsum(own) / DAYS
    assert summary["loss_events_per_year"] == pytest.approx(own, rel=1e-6)
    baseline = replay(run[0], config=CONFIG, policy="static")["baseline_loss_events_per_year"]
    assert summary["relative_risk"] == pytest.approx(own / baseline, rel=1e-5)
    assert queries.savings(run[3])["total"]["relative_risk"] == summary["relative_risk"]


@pytest.mark.parametrize(("key", "by_age"), [("hindsight", True), ("calendar", False)])
def test_shares_below_target_are_those_of_the_formula(run, key, by_age):
    target, below, total = mttdl(Scheme(6, 9), 0.3, **SECTORS), 0.0, 0.0
    for afrs, sizes in afrs_by_day(run, by_age):
        below += sizes[mttdl(Scheme(12, 15), afrs, **SECTORS) < target].sum()
        total += sizes.sum()
    assert 0 < below / total == pytest.approx(run[2][f"{key}_under_protected_share"])


def test_the_exposed_share_counts_chunks_on_each_host(tmp_path):
    history = read_history([write_hosted_log(tmp_path / "log.csv", 5, 4, afr=2.5, days=60)])
    hosts, exposed, total = {s: disk.host for s, disk in lives(history)[0].items()}, [], []

    def count(plane):
        volumes, serials = plane.volumes, plane.disks.serials
        for members, size in zip(volumes.members, volumes.user_bytes.tolist(), strict=True):
            chunks = Counter(hosts[serials[disk]] for disk in members)
            exposed.append(size * (max(chunks.values()) > 3))
            total.append(size)

    summary = replay(history, policy="static:12-of-15", on_plane=count)
    assert 0 < summary["exposed_share"] == pytest.approx(sum(exposed) / sum(total))
    assert summary["exposed_share"] < 1


def test_risk_stands_beside_savings_and_points_to_field(cli, run, tmp_path):
    risk, page = spell_risk(run[2]["relative_risk"]), tmp_path / "page.html"
    for command in ("summary", "savings"):
        out = cli(command, "--db", run[3]).out
        assert f"data loss is {risk} as likely" in out and FIELD_ADVICE in out
    assert FIELD_ADVICE in cli("whatif", "--db", run[3], "--model", "bad", "--add", 1).out
    cli("report", "--db", run[3], "-o", page)
    for words in (f"at {risk} the baseline", "--preset field", "Exposed data", "by date"):
        assert words in page.read_text()


@pytest.mark.parametrize(
    ("risk", "spelled"),
    [(1, "1×"), (1.0001, "1.01×"), (0.0523, "0.052×"), (1400.2, "1,400×"), (3e7, "3e+07×")],
)
def test_spelling(risk, spelled):
    assert spell_risk(risk) == spelled


def test_a_log_without_failures_has_its_risk_at_planning_afrs():
    history = generate([model("m", 1e-9, 40, capacity_bytes=TB)], 2)
    summary = replay(history, policy="static:12-of-15", until=date(1))
    expected = mttdl(Scheme(6, 9), 0.16) / mttdl(Scheme(12, 15), 0.16) / 2
    assert (summary["risk_afrs"], summary["relative_risk"]) == (
        "planning",
        pytest.approx(expected, rel=1e-5),
    )


def test_a_slow_rebuild_and_a_moving_target_are_told(cli, tmp_path):
    log, settings = write_hosted_log(tmp_path / "log.csv", 3, 4, days=2), tmp_path / "set.toml"

    def replayed(text, *flags):
        settings.write_text(text)
        return cli("replay", log, "--config", settings, *flags)

    summary = replayed("repair_hours = 3", "--json").json
    # A disk that is 90% full is rebuilt by 6 reads and a write, on 12 disks of 100 MB/s.
    assert summary["rebuild_hours"] == pytest.approx(0.9 * 4 * TB * 7 / 12e8 / 3600, rel=0.02)
    assert summary["moved_target"]["target_years"] == pytest.approx(mttdl("6+3", 0.16, 3))
    out = replayed("repair_hours = 3").out
    assert "the MTTDLs assume 3 h" in out and "Set `target_years` to pin it" in out
    out = replayed("repair_hours = 30\ntarget_years = 1e6").out
    assert "MTTDLs assume" not in out and "target_years" not in out and FIELD_ADVICE not in out
    assert "moves" not in replayed("", "--preset", "field").out
