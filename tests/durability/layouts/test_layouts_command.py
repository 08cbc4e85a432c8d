import pytest


def test_the_nine_disk_example(cli):
    result = cli("layouts", "--disks", 9, "--scatter-width", 4, "--json").json
    assert list(result["layouts"]) == ["random", "copyset", "shifted"]
    copyset = result["layouts"]["copyset"]
    assert copyset["survival"][3] == copyset["closed_form_survival"] == pytest.approx(1 - 6 / 84)
    assert (result["groups"], result["break_even_groups"]) == (49_152, 36)


def test_the_table_and_the_page_show_the_simulation(cli, tmp_path):
    page = tmp_path / "layouts.html"
    shown = cli("layouts", "--disks", 12, "--afr", "50%", "--simulate", "--plot", page).out
    assert "simulated (95% interval)" in shown
    assert "copyset, simulated" in page.read_text(encoding="utf-8")


def test_with_no_recovery_nothing_is_rebuilt(cli):
    result = cli("layouts", "--disks", 12, "--recovery-bandwidth", 0, "--json").json
    for own in result["layouts"].values():
        assert own["rebuild_hours"] is None
        assert own["mttdl_years"] == own["mttdl_years_without_recovery"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--disks", 3], "disks must be from 4"),
        (["--disks", 10**6], "to 5,000"),
        (["--copies", 1], "copies"),
        (["--afr", "3"], "ambiguous"),
        (["--afr", "0"], "AFR"),
        (["--chunk-size", "2TB"], "chunk"),
        (["--disk-size", "big"], "--disk-size"),
        (["--scatter-width", 1], "scatter width"),
        (["--goal", "100%"], "goal"),
        (["--years", "nan"], "years"),
        (["--simulate", "--trials", 10**9], "fewer trials"),
        (["--simulate", "--disk-size", "20TB"], "larger chunks"),
        (["--afr", "2%", "--db", "run.db"], "one of them"),
        (["--db", "no-such-run.db"], "no-such-run.db"),
    ],
)
def test_bad_input_is_explained(cli, arguments, message):
    outcome = cli("layouts", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_plot_never_replaces_a_database(cli, tmp_path):
    (db := tmp_path / "run.db").write_bytes(content := b"SQLite format 3\0")
    assert "is a database" in cli("layouts", "--disks", 12, "--plot", db).err
    assert db.read_bytes() == content
