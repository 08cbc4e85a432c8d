import math
import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np
import pytest

from tests.durability.simulation.small import quiet
from tiger import Cluster, Config, Disk
from tiger.durability.simulation import Weibull, simulate
from tiger.durability.simulation.stored_fleet import load_fleet
from tiger.errors import InputError
from tiger.reliability.codes import Scheme
from tiger.reliability.mttdl import mttdl


def disk(number, **place):
    model, afr = ("Old", 0.09) if number % 3 else ("New", 0.02)
    return Disk(f"D{number}", model=model, capacity_bytes=4 * 10**12, afr=afr, **place)


def store(path, disks, stripes=30, config=None):
    with Cluster.open(path, config=config) as cluster:
        cluster.add_disks(disks)
        for _ in range(stripes):
            cluster.allocate(10**11)
    return path


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    # Every rack has a host called h0, and one called h1.
    disks = [disk(i, host=f"h{i // 5 % 2}", rack=f"r{i % 5}") for i in range(60)]
    return store(tmp_path_factory.mktemp("fleet") / "cluster.db", disks, stripes=300)


def volumes_in_sql(db):
    query = "select volume_id, k, afr, rack from v_fragments join v_disks using (serial)"
    volumes = {}
    with closing(sqlite3.connect(db)) as connection:
        for volume, *fragment in connection.execute(query):
            volumes.setdefault(volume, []).append(fragment)
    return [tuple(zip(*fragments, strict=True)) for fragments in volumes.values()]


def test_racks_and_repair_traffic_are_those_of_the_sql_views(db):
    fleet = load_fleet(db)
    assert (fleet.topology.racks, fleet.topology.nodes, fleet.disks_without_rack) == (5, 10, 0)
    reads = [
        max(ks[0] - Counter(racks)[rack] + 1, 0)
        for ks, _, racks in volumes_in_sql(db)
        for rack in racks
    ]
    assert sorted(fleet.stripes.fragment_reads) == sorted(reads)


def test_one_real_volume_agrees_with_the_markov_chain_of_its_disks(tmp_path):
    db = store(tmp_path / "one.db", [disk(i) for i in range(40)], stripes=1)
    [(ks, afrs, _)] = volumes_in_sql(db)
    exact = 1 / mttdl(Scheme(ks[0], len(ks)), afrs, 24, exact=True)
    conditions = quiet(bandwidth_bytes_per_second=math.inf, rebuild=Weibull(24))
    pdl = simulate(load_fleet(db), conditions, iterations=128).pdl
    assert pdl.relative_error < 0.25
    assert pdl.value == pytest.approx(exact, rel=1.5 * pdl.relative_error, abs=0)


def test_disks_of_unknown_place_fill_nodes_and_racks_and_it_is_said(tmp_path):
    disks = [disk(i, **({"rack": "known"} if i < 5 else {})) for i in range(25)]
    fleet = load_fleet(store(tmp_path / "c.db", disks), disks_per_node=4, nodes_per_rack=3)
    assert np.diff(fleet.topology.node_first_disk).tolist() == [4, 1, 4, 4, 4, 4, 4]
    assert np.diff(fleet.topology.rack_first_disk).tolist() == [5, 12, 8]
    assert (fleet.disks_without_host, fleet.disks_without_rack) == (25, 20)


def test_bad_batch_raises_one_model_and_lowers_none(db):
    fleet = load_fleet(db)
    assert Counter(fleet.with_bad_batch("new", 0.4).afrs.tolist()) == {0.4: 20, 0.09: 40}
    assert np.array_equal(fleet.with_bad_batch("Old", 0.05).afrs, fleet.afrs)
    with pytest.raises(InputError, match="no live disk is of model 'Olde'"):
        fleet.with_bad_batch("Olde", 0.4)


def test_command_reports_three_scenarios(cli, db):
    result = cli("simulate", "--db", db, "--iterations", 64, "--workers", 1, "--json").json
    calm, outages, bad = (result["scenarios"][n] for n in ("independent", "outages", "bad_batch"))
    assert (result["mission_years"], result["bad_model"], result["pdl"]) == (1, "Old", calm["pdl"])
    assert calm["pdl_high"] < min(outages["pdl_low"], bad["pdl_low"])


def test_stored_sector_error_rate_and_repair_time_apply_to_four_parities_in_racks(cli, tmp_path):
    config = Config(
        baseline="10+4",
        schemes=["12+4"],
        repair_hours=20,
        repair_grows_with_k=True,
        sector_error_rate=1e-14,
        target_years=1,
    )
    disks = [disk(i, host=f"h{i // 3}", rack=f"r{i // 6}") for i in range(48)]
    db = store(tmp_path / "wide.db", disks, stripes=1, config=config)
    [(ks, afrs, _)] = volumes_in_sql(db)
    assert (ks[0], len(ks), load_fleet(db).repair_hours) == (12, 16, 24)
    words = "--bandwidth unlimited --rebuild exp:24h --node-transient never --rack-transient never"
    run = ("simulate", "--db", db, *words.split(), "--iterations", 64, "--workers", 1, "--json")
    for rate, more in ((1e-14, ()), (0, ("--sector-error-rate", 0))):
        found = cli(*run, *more).json
        years = mttdl(
            "12+4", afrs, 24, exact=True, sector_error_rate=rate, fragment_bytes=1e11 / 12
        )
        assert (found["sector_error_rate"], found["racks"], found["nodes"]) == (rate, 8, 16)
        assert found["relative_error"] < 0.4
        assert found["pdl"] * years == pytest.approx(1, rel=1.5 * found["relative_error"])


def test_run_without_data_is_refused(tmp_path):
    with pytest.raises(InputError, match="stores no data"):
        load_fleet(store(tmp_path / "c.db", [disk(i) for i in range(12)], stripes=0))
