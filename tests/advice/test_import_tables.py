import shlex
from pathlib import Path

import pytest

from tests.advice.stored import query

EXAMPLE = Path(__file__).resolve().parents[2] / "ops" / "examples" / "minio"
DISKS = "disk,host,capacity\n" + "".join(f"d{n},h{n // 2},4TB\n" for n in range(8))
SETS = "set,scheme,disks\na,2+2,d0 d2 d4 d6\nb,2+2,d1 d3 d5 d7\n"
TB = 10**12


@pytest.fixture
def tables(tmp_path):
    def write(*texts, encoding="utf-8"):
        paths = [tmp_path / f"table{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding=encoding)
        return paths

    return write


def test_the_minio_example_survives_a_host_with_nothing_to_spare(imported, advised):
    db = imported(EXAMPLE / "sets.csv", EXAMPLE / "disks.csv")
    pool = advised(db)["data"]
    assert (pool["scheme"], pool["survives"], pool["action"]) == ("12-of-16", "host", "keep")
    assert (pool["user_bytes"], pool["can_rebuild_host"]) == (24 * 9 * TB, False)
    assert pool["levels"]["host"]["units"] == []


def test_sets_that_crowd_a_host_are_found(imported, advised, tables):
    sets = "set,scheme,disks\na,3+1,d0 d1 d2 d4\nb,3+1,d3 d5 d6 d7\n"
    pool = advised(imported(*tables(DISKS, sets)))["data"]
    harms = {u["name"]: u["destroyed_volumes"] for u in pool["levels"]["host"]["units"]}
    assert harms == {"h0": ["a"], "h3": ["b"]}
    assert (pool["action"], pool["commands"]) == ("make_safe", [])


def test_every_form_of_the_tables_stores_the_same(imported, tables):
    long = "Stripe;Serial;Parity\n" + "".join(f"{'ab'[n % 2]};d{n};2\n" for n in range(8))
    both = "Drive,Node,Size (TB),Set\n" + "".join(
        f"d{n},h{n // 2},4,{'ab'[n % 2]}\n" for n in range(8)
    )
    sql = "SELECT * FROM v_fragments JOIN v_disks USING (serial) ORDER BY serial"
    expected = query(imported(*tables(DISKS, SETS)), sql)
    assert len(expected) == 8
    assert query(imported(*tables("Export\n\n" + long, DISKS, encoding="utf-16")), sql) == expected
    assert query(imported(*tables(both), "--scheme", "EC:2"), sql) == expected


def test_optional_columns_are_used(imported, advised, tables):
    states = {0: "down", 1: "failed"}
    disks = "disk,host,rack,capacity,state,afr\n" + "".join(
        f"d{n},h{n // 2},r{n // 4},4TB,{states.get(n, 'ok')},7%\n" for n in range(8)
    )
    sets = "pool,set,scheme,data,disks\nx,a,2+2,3TB,d0 d2 d4 d6\ny,a,4x,500,d1 d3 d5 d7\n"
    pools = advised(imported(*tables(disks, sets)), "--afr", "1%")
    assert [pools[name]["user_bytes"] for name in "xy"] == [3 * TB, 500]
    assert [pools[name]["degraded_volumes"] for name in "xy"] == [1, 1]
    assert (pools["x"]["survives"], pools["x"]["mean_afr"]) == ("rack", 0.07)
    assert pools["x"]["levels"]["rack"]["exposed_share_if_down_lost"] == 1


@pytest.mark.parametrize(
    ("disks", "sets", "message"),
    [
        (DISKS.replace("d1,h0,4TB", "d1,h0,big"), SETS, "line 3: capacity: 'big'"),
        (DISKS + "d0,h9,4TB\n", SETS, "line 10: another disk is called 'd0'"),
        (DISKS.replace("host", "shelf"), SETS, "no column for host"),
        ("disk,host,rack,size\nd0,h,r1,4TB\nd1,h,r2,4TB\n", SETS, "line 3: an earlier row puts"),
        (DISKS, SETS.replace("d7", "d8"), "line 3: the table of disks has no 'd8'"),
        (DISKS, SETS.replace("b,2+2", "b,2+1"), "line 3: this stripe has 4 disks"),
        (DISKS, SETS.replace("b,2+2", "b,"), "line 3: no scheme"),
        (DISKS, SETS.replace("b,2+2", "b,EC:4"), "line 3: scheme: 4 disks cannot"),
        (DISKS, SETS.replace("b,2+2", 'b,"lrc:4,2,1"'), "only k+m codes"),
        (DISKS + "All,,32TB\n", SETS, "'All' is on no host and in no stripe"),
        (DISKS, DISKS, "2 tables of disks"),
        (DISKS, "", "empty"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(cli, tables, tmp_path, disks, sets, message):
    outcome = cli("import", *tables(disks, sets), "--db", tmp_path / "new.db")
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def with_column(title, *cells):
    """The disks with one more column, whose last cell stands for the rest."""
    header, *rows = DISKS.splitlines()
    cells = [*cells, *[cells[-1]] * len(rows)]
    return "\n".join([f"{header},{title}", *map("{},{}".format, rows, cells), "Total,,32TB,"])


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Used (%)", "50"),
        ("Use%", "50%"),
        ("used", "50 %"),
        ("Used [GB]", "2000"),
        ("used", 2 * TB),
        ("used", "2 To"),
    ],
)
def test_used_space_is_read_in_its_unit(imported, advised, tables, title, cell):
    assert (
        advised(imported(*tables(with_column(title, cell), SETS)))["data"]["user_bytes"] == 8 * TB
    )


@pytest.mark.parametrize(
    ("column", "message", "mended"),
    [
        (("used", 2), "`used_tb`", ("used_tb", 2)),
        (("used", 2, 2 * TB), "`used_bytes`", ("used_bytes", 2, 2 * TB)),
        (("used", 2 * TB // 1024), "`used_kib`", ("used_kib", 2 * TB // 1024)),
        (("used", 50), "`used_percent`", ("used_percent", 50)),
        (("Used (%)", 0.5), "each with its %", ("Used (%)", "50%")),
        (("used_tb", 2000), "more than the capacity", ("used_gb", 2000)),
        (("afr", 0.8), "would be 80.00%", ("afr", "0.8%")),
        (("AFR (%)", 0.008), "each with its %", ("AFR (%)", "0.8%")),
        (("state", 1), "most disks have failed", ("state", "up")),
    ],
)
def test_an_unlikely_bare_number_is_asked_about(cli, tables, tmp_path, column, message, mended):
    db = "--db", tmp_path / "new.db"
    outcome = cli("import", *tables(with_column(*column), SETS), *db)
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err
    assert cli("import", *tables(with_column(*mended), SETS), *db).code == 0


def test_an_unused_column_of_states_is_a_warning_whose_remedy_works(cli, advised, tables, tmp_path):
    files, db = tables(with_column("SMART verdict", "Broken", "OK"), SETS), tmp_path / "new.db"
    warning, *_ = cli("import", *files, "--db", db, "--json").json["tables"][0]["warnings"]
    assert "SMART verdict" in cli("advise", "--db", db).out
    remedy = shlex.split(warning.split("`")[1])
    assert cli("import", *files, "--db", db, "--overwrite", *remedy).code == 0
    assert advised(db)["data"]["degraded_volumes"] == 1


def test_a_blank_among_used_sizes_is_pointed_out(cli, tables, tmp_path):
    files = tables(with_column("used", "n/a", "2TB"), SETS)
    assert "1 of the disks do not say" in cli("import", *files, "--db", tmp_path / "new.db").err


def test_hosts_that_differ_in_case_are_one(imported, advised, tables):
    sets = "set,scheme,disks\na,3+1,d0 d1 d2 d4\n"
    db = imported(*tables(DISKS.replace("d1,h0", "d1,H 0"), sets))
    assert advised(db)["data"]["exposed_share"] == 1


def test_a_stripe_may_have_several_chunks_on_one_disk(imported, tables):
    db = imported(*tables(DISKS, "set,scheme,disks\na,4+2,d0 d2 d4 d6 d0 d2\n"))
    assert len(query(db, "SELECT * FROM v_fragments WHERE serial = 'd0'")) == 2


@pytest.mark.parametrize("disks", ["d0 d2 d4 d0 d2 d4", "d0 d2 d4 d6 d1 d1", "d0 d1 d2 d3 d4 d5"])
def test_a_margin_agrees_with_the_advice_where_chunks_share_disks(
    cli, imported, advised, tables, disks
):
    db = imported(*tables(DISKS, f"set,scheme,data,disks\na,4+2,2TB,{disks}\n"))
    (volume,) = cli("volumes", "--db", db, "--json").json["volumes"]
    risk = advised(db)["data"]["loss_events_per_year"]
    assert volume["margin"] == pytest.approx(1e-4 / risk, rel=0.05)


@pytest.mark.parametrize(
    ("first", "second", "exposed"),
    [
        ("n1", "N1.example.com", 1),
        ("10.0.0.1:8080", "10.0.0.1:8081", 1),
        ("n1.east", "n1.west", 0),
        ("10.0.0.1", "10.0.0.2", 0),
    ],
)
def test_a_port_or_a_domain_makes_no_other_host(imported, advised, tables, first, second, exposed):
    disks = DISKS.replace("d0,h0", f"d0,{first}").replace("d1,h0", f"d1,{second}")
    db = imported(*tables(disks, "set,scheme,disks\na,3+1,d0 d1 d2 d4\n"))
    assert advised(db)["data"]["exposed_share"] == exposed


def test_a_flag_of_failure_is_read_as_in_a_log(imported, advised, tables):
    db = imported(*tables(with_column("Failed", "yes", "no"), SETS))
    assert advised(db)["data"]["degraded_volumes"] == 1


def test_columns_of_data_and_parity_chunks_are_read_once_titled_as_told(
    cli, imported, advised, tables, tmp_path
):
    sets = "set,data,parity,disks\na,3,EC:1,d0 d2 d4 d6\n"
    assert "title it `k`" in cli("import", *tables(DISKS, sets), "--db", tmp_path / "new.db").err
    db = imported(*tables(DISKS, sets.replace("data", "k")))
    assert advised(db)["data"]["scheme"] == "3-of-4"
