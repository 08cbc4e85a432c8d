import json
import shlex
import subprocess

import pytest

from tests.advice.reports import TB, add_pool, dump, report
from tiger import mttdl

pytestmark = pytest.mark.usefixtures("crushtool")


def test_three_copies_give_way_to_the_widest_code_that_is_as_safe_and_heals(stored, advised):
    pool = advised(stored(add_pool(report(9, 4), "data", 1, 2, pgs=256, tb=40)))["data"]
    # Two parities are riskier than three copies, and one host of nine must stay spare.
    assert (pool["action"], pool["recommended_scheme"]) == ("save", "5-of-8")
    assert pool["change"]["loss_events_per_year"] <= pool["loss_events_per_year"]
    assert pool["saved_bytes"] == (120 - 64) * TB
    assert pool["transition_bytes"] == (40 + 64) * TB
    assert (pool["change"]["room_needed_bytes"], pool["change"]["has_room"]) == (64 * TB, True)


def test_a_copy_that_has_no_room_beside_the_pool_is_said_to_have_none(stored, advised):
    pool = advised(stored(add_pool(report(9, 4), "data", 1, 2, pgs=256, tb=90)))["data"]
    assert not pool["change"]["has_room"]  # 270 + 144 TB, on 324 TB.
    assert "a part at a time" in pool["reason"]


def test_a_saving_gives_up_no_rack_that_the_pool_survives(stored, advised):
    document = add_pool(report(12, 2, racks=3), "data", 1, 2, by="rack", pgs=128, tb=30)
    pool = advised(stored(document))["data"]
    assert pool["survives"] == "rack"
    # Two racks of three may be lost today, which no code cheaper than 3 to 1 allows.
    assert (pool["action"], pool["recommended_scheme"]) == ("keep", "1-of-3")


@pytest.mark.parametrize(("hosts", "k", "m"), [(6, 4, 2), (9, 1, 2)])
def test_a_host_that_is_down_for_a_while_changes_no_advice(stored, advised, hosts, k, m):
    document = add_pool(report(hosts, 4), "data", k, m, pgs=128, tb=40)
    whole = advised(stored(document))["data"]
    for osd in document["osdmap"]["osds"][:4]:
        osd["up"] = 0
    pool = advised(stored(document))["data"]
    same = ("action", "recommended_scheme", "saved_bytes", "healed_loss_events_per_year")
    assert [pool[key] for key in same] == [whole[key] for key in same]
    assert pool["loss_events_per_year"] > 10 * whole["loss_events_per_year"]


def test_metadata_stays_replicated(stored, advised):
    metadata = {"application_metadata": {"cephfs": {"metadata": "fs"}}}
    pools = advised(stored(add_pool(report(9, 4), "meta", 1, 2, tb=40, **metadata)))
    assert pools["meta"]["action"] == "keep"


@pytest.mark.parametrize("parities", [0, 1])
def test_too_few_copies_are_mended_in_place(stored, advised, parities):
    pool = advised(stored(add_pool(report(), "data", 1, parities)))["data"]
    assert (pool["action"], pool["recommended_scheme"]) == ("make_safe", "1-of-3")
    assert pool["saved_bytes"] == -(2 - parities) * 10 * TB
    assert (pool["change"]["in_place"], pool["change"]["min_size"]) == (True, 2)
    assert not any("crush" in line for line in pool["commands"])


def test_an_exposed_pool_that_needs_a_copy_gets_a_stopgap(stored, advised):
    db = stored(add_pool(report(8, 4), "data", 4, 2, by="osd", pgs=128, tb=100))
    assert advised(db)["data"]["change"]["in_place"]
    pool = advised(db, "--nines", "7")["data"]
    assert (pool["recommended_scheme"], pool["stopgap"]["scheme"]) == ("4-of-7", "4-of-6")


def test_nothing_is_safe_on_one_host(stored, advised):
    pool = advised(stored(add_pool(report(1, 6), "data", 1, 2, by="osd")))["data"]
    assert (pool["survives"], pool["action"], pool["commands"]) == ("disk", "add_hosts", [])


def test_the_risk_is_that_of_the_exact_chain_for_each_group(stored, advised):
    db = stored(add_pool(report(8, 4), "data", 4, 2, pgs=64, tb=128))
    pool = advised(db, "--afr", "3%")["data"]
    years = mttdl(
        "4+2",
        0.03,
        pool["rebuild_hours"],
        exact=True,
        sector_error_rate=1e-15,
        fragment_bytes=TB / 2,
    )
    assert pool["loss_events_per_year"] == pytest.approx(64 / years, rel=0.01)
    without = advised(db, "--afr", "3%", "--sector-error-rate", "0")["data"]
    assert without["loss_events_per_year"] < pool["loss_events_per_year"] / 10


def test_advice_that_twice_the_afr_would_change_says_so(stored, advised):
    db = stored(add_pool(report(8, 4), "data", 4, 2, pgs=128, tb=128))
    afr = 0.02 * (0.7e-4 / advised(db)["data"]["loss_events_per_year"]) ** 0.5
    near, far = (advised(db, "--afr", rate)["data"] for rate in (afr, afr / 3))
    assert (near["action"], near["holds_at_double_afr"]) == ("keep", False)
    assert (far["action"], far["holds_at_double_afr"]) == ("keep", True)
    assert advised(db, "--afr", 2 * afr)["data"]["action"] == "make_safe"


def test_a_prior_gives_its_rate_to_the_models_that_it_knows(cli, stored, tmp_path):
    document = add_pool(report(), "data", 1, 2)
    for said in document["osd_metadata"][:4]:
        said |= {"devices": f"sd{said['id']}", "device_ids": f"sd{said['id']}=ST8000NM0055-1RM_Z1"}
    evidence = {"ST8000NM0055": {"failures": [10_000], "disk_days": [365e6]}}
    (tmp_path / "prior.json").write_text(json.dumps({"tiger_prior": 1, "models": evidence}))
    options = ("--prior", tmp_path / "prior.json", "--afr", "4%", "--json")
    others, known = cli("advise", "--db", stored(document), *options).json["afrs"]
    assert (others["afr"], others["disks"], known["disks"]) == (0.04, 8, 4)
    assert 0.01 < known["afr"] < 0.0103


def test_names_stay_text_in_commands_and_on_the_page(cli, stored, advised, tmp_path):
    name = "<img src=x>'; touch ran #$(touch ran)\x1b[2J"
    document = add_pool(add_pool(report(), name, 1, 1, pgs=1), name + "2", 2, 1, by="osd", pgs=1)
    document["crushmap"]["buckets"][0]["name"] = "$(touch ran)"
    document["crushmap"]["buckets"][1]["name"] = "</script><img src=x>"
    db = stored(document, dump([[0, 2]], [[0, 1, 2]]))
    pools = advised(db)
    assert shlex.split(pools[name]["commands"][1])[:7] == [
        *["ceph", "osd", "pool", "set"],
        name,
        "size",
        "3",
    ]
    script = ["ceph() { :; }", *(line for pool in pools.values() for line in pool["commands"])]
    subprocess.run(["sh", "-ec", "\n".join(script)], cwd=tmp_path, check=True)
    assert not (tmp_path / "ran").exists()
    assert "\x1b" not in cli("advise", "--db", db, "-o", tmp_path / "advice.html").out
    page = (tmp_path / "advice.html").read_text()
    assert "<img src=x>" not in page
    assert "&lt;img src=x&gt;" in page


def test_the_page_never_replaces_the_database(cli, stored):
    db = stored(add_pool(report(), "data", 1, 2))
    assert "is a database" in cli("advise", "--db", db, "-o", db).err
