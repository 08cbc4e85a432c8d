import re

from fleetlogs import read_history
from tests.docs.tutorial import PAGE, SESSION, renewed

TEXT = PAGE.read_text(encoding="utf-8")


def figures(label, text):
    return [
        float(own) for own in re.findall(rf"^ {re.escape(label)}.*? +([\d.]+)[%× ]", text, re.M)
    ]


def test_the_commands_print_what_is_shown_and_bear_out_the_findings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    today = SESSION.sub(renewed, TEXT)
    field_risk, paper_risk = figures("Risk of loss", today)
    field_saved, paper_saved = figures("Space saved against", today)
    assert field_risk < 1 < paper_risk
    assert 15 < field_saved < paper_saved
    assert figures("Transition IO", today)[0] < 1
    assert figures("Data lost", today) == [0, 0]
    assert figures("static:best", today)[0] < figures("tiger", today)[0]
    assert (tmp_path / "report.html").exists()


def test_the_sample_log_can_be_read(tmp_path):
    page = PAGE.with_name("fleet.md").read_text(encoding="utf-8")
    (tmp_path / "fleet.csv").write_text(re.findall(r"```csv\n(.*?)```", page, re.DOTALL)[0])
    days = list(read_history([tmp_path / "fleet.csv"]).days())
    assert [disk.rack for disk in days[0].deployed] == ["r1", "r2"]
    assert days[-1].failed == ("ZA1002",)
