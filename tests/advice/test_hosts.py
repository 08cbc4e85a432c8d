import pytest

from tiger import Cluster, Config, Disk

TB = 10**12


@pytest.fixture
def plan(cli):
    def run(hosts, *options, disks="12", capacity="16TB"):
        sizes = ("--disks-per-host", disks, "--capacity", capacity)
        return cli("advise", "--hosts", hosts, *sizes, "--afr", "1.5%", *options, "--json").json

    return run


def test_the_best_scheme_is_the_largest_with_no_flaw(plan):
    answer = plan(8)
    schemes = {row["scheme"]: row for row in answer["schemes"]}
    best = schemes[answer["recommended_scheme"]]
    assert best["rank"] == 1
    assert best["usable_bytes"] == max(
        r["usable_bytes"] for r in schemes.values() if not r["flaws"]
    )
    assert best["nines"] >= 4
    assert "cannot_heal" in schemes["6-of-8"]["flaws"]
    assert "too_few_parities" in schemes["6-of-7"]["flaws"]
    four_and_two = schemes["4-of-6"]
    assert four_and_two["usable_bytes"] == 8 * 12 * 16 * TB * 4 // 6
    assert four_and_two["healable_bytes"] == pytest.approx(0.9 * 7 * 12 * 16 * TB * 4 / 6)
    assert four_and_two["disk_rebuild_bytes"] == 5 * 16 * TB


def test_three_hosts_get_three_copies_and_are_told_that_they_cannot_heal(plan):
    best = plan(3)["schemes"][0]
    assert (best["scheme"], best["flaws"]) == ("1-of-3", ["cannot_heal"])


def test_a_larger_cluster_rebuilds_sooner(plan):
    small, large = (plan(hosts, "--scheme", "4+2")["judged"][0] for hosts in (8, 32))
    # 16 TB is read four times and written once, by 95 disks at 25 MB/s, ten minutes after.
    assert small["rebuild_hours"] == pytest.approx(80e12 / (95 * 25e6) / 3600 + 1 / 6)
    assert large["rebuild_hours"] < small["rebuild_hours"] / 3


def test_a_scheme_wider_than_the_hosts_is_judged_as_it_would_lie(plan):
    (row,) = plan(4, "--scheme", "10+2")["judged"]
    assert (row["chunks_per_domain"], row["survives"], row["flaws"][0]) == (3, "disk", "exposed")


def test_a_large_host_cannot_be_filled(plan):
    (row,) = plan(4, "--scheme", "3x", disks="30,3x4", capacity="10TB")["judged"]
    # The three small hosts must hold two of the copies.
    assert row["usable_bytes"] == pytest.approx(120 * TB / 2)


def test_racks_are_survived_when_they_are_given(plan):
    answer = plan(12, "--racks", "3", "--scheme", "6+3", "--scheme", "8+3")
    assert answer["schemes"][0]["survives"] == "rack"
    flaws = {row["scheme"]: row["flaws"][0] for row in answer["judged"]}
    assert flaws == {"6-of-9": "stops_io", "8-of-11": "exposed"}
    by_host = plan(12, "--racks", "3", "--survive", "host")["schemes"][0]
    assert by_host["usable_bytes"] > answer["schemes"][0]["usable_bytes"]


def test_fixed_sets_divide_the_disks_and_wait_for_a_new_one(plan):
    answer = plan(4, "--fixed-sets", "--scheme", "12+4", disks="4")
    assert answer == plan(4, "--fixed-sets", "--scheme", "EC:4", disks="4")
    assert {16 % row["n"] for row in answer["schemes"]} == {0}
    (row,) = answer["judged"]
    assert (row["flaws"], row["min_size"]) == ([], 12)
    assert row["rebuild_hours"] == pytest.approx(72 + 16e12 / 25e6 / 3600)


@pytest.mark.parametrize(
    ("hosts", "disks", "size"),
    [(3, 16, 12), (38, 12, 2), (4, 4, 16), (1, 27, 9), (10, 1, 10)],
)
def test_minio_gets_only_the_sets_and_parities_that_it_would_build(plan, hosts, disks, size):
    answer = plan(hosts, "--system", "minio", disks=disks)
    assert answer == plan(hosts, "--fixed-sets", disks=disks)
    shapes = sorted((row["n"] - row["k"], row["n"]) for row in answer["schemes"])
    assert shapes == [(parity, size) for parity in range(1, size // 2 + 1)]


def test_a_scheme_that_minio_would_not_build_is_judged_and_comes_last(plan):
    answer = plan(2, "--system", "minio", "--scheme", "7+9", disks="8")
    best, last = answer["schemes"][0], answer["schemes"][-1]
    assert (best["scheme"], best["min_size"], best["flaws"]) == ("8-of-16", 9, ["stops_io"])
    assert (last["scheme"], "half a set" in last["objection"]) == ("7-of-16", True)


def test_chunks_may_share_a_disk_but_not_in_ceph(plan):
    (row,) = plan(8, "--scheme", "10+4", disks="1", capacity="8TB")["judged"]
    assert row["survived_losses"] == {"disk": 2, "host": 2}
    assert row["usable_bytes"] == pytest.approx(64 * TB * 10 / 14)
    assert (row["flaws"][0], row["commands"]) == ("not_built", [])


@pytest.mark.parametrize(
    ("hosts", "racks", "preset"),
    [(8, 1, "field"), (8, 1, "paper"), (5, 1, "field"), (12, 6, "field")],
)
def test_the_advice_for_tiger_is_what_a_cluster_does(plan, hosts, racks, preset):
    answer = plan(hosts, "--system", "tiger", "--preset", preset, "--racks", racks)
    with Cluster.open(config=Config(preset=preset)) as cluster:
        cluster.add_disks(
            Disk(f"{h}-{d}", "M", 16 * TB, afr=0.015, host=f"h{h}", rack=f"r{h * racks // hosts}")
            for h in range(hosts)
            for d in range(12)
        )
        assert answer["recommended_scheme"] == str(cluster.allocate(2**26).scheme)
    assert answer["schemes"][0]["flaws"] == []
    assert answer["assumptions"]["rebuilds_use_spare_parity"]
    assert "never bends" in " ".join(answer["remarks"])
    assert ("add --preset field" in " ".join(answer["remarks"])) == (preset == "paper")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "give --db"),
        ("--hosts 4", "needs --disks-per-host"),
        ("--hosts 0 --disks-per-host 1 --capacity 1TB", "--hosts: give 1 to"),
        ("--hosts 4 --disks-per-host 1,2 --capacity 1TB", "2 values for 4 hosts"),
        ("--hosts 4 --disks-per-host 1 --capacity 16", "--capacity"),
        ("--hosts 4 --disks-per-host 1 --capacity 1TB --racks 2,3", "add up to 4"),
        ("--hosts 4 --disks-per-host 1 --capacity 1TB --survive rack", "two or more"),
        ("--hosts 4 --disks-per-host 1 --capacity 1TB --fixed-sets --scheme 4+2", "whole sets"),
        ("--hosts 17 --disks-per-host 4 --capacity 1TB --system minio", "can force sets of 2, 4"),
        ("--hosts 4 --disks-per-host 1 --capacity 1TB --fixed-sets --system ceph", "give one"),
        ("--hosts 4 --disks-per-host 1 --capacity 1TB --preset field", "--system tiger"),
        ("--hosts 4 --disks-per-host 1 --capacity 1TB --system tiger --nines 9", "--preset"),
        ("--hosts 4 --disks-per-host 1 --capacity 1TB --pool data", "no pools"),
        ("--hosts 4 --disks-per-host 1 --capacity 1TB --scheme lrc:16,12,2", "only k+m"),
        ("--hosts 4 --disks-per-host 1 --capacity 1TB --afr 2", "ambiguous"),
        ("--hosts 900 --disks-per-host 900 --capacity 1TB", "at most 50,000 disks"),
        ("--db absent.db", "tiger import"),
    ],
)
def test_bad_options_are_refused_with_a_remedy(cli, options, message):
    outcome = cli("advise", *options.split())
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err
