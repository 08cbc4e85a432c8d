"""Every flag and setting that a reader's message offers is applied, and must lead to the truth.

Remedies that change the file are applied in test_tables, test_layouts and test_import_tables.
"""

import ast
import re
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest
import xlsxwriter

from fleetlogs import LogOptions
from tests.advice.test_import_tables import DISKS, SETS
from tests.durability.simulation.test_trace import HOURS, LANL
from tests.fleetlogs.fleets import DAILY, date, row

ROOT = Path(__file__).resolve().parents[2]
READERS = (
    "fleetlogs/**/*.py",
    "adapters/tiger_adapters/importing/tables.py",
    "adapters/tiger_adapters/importing/cells.py",
    "adapters/tiger_adapters/importing/files.py",
    "adapters/tiger_adapters/provisioning/replacement_log.py",
    "tiger/durability/simulation/*trace*.py",
)
SETTINGS = "|".join([*LogOptions.model_fields, "exclude_dates"])
OFFER = re.compile(
    rf"(?<!info )--[a-z][a-z-]+|(?<=logs\.)(?:{SETTINGS})\b"
    rf"|\b(?:{SETTINGS})(?= =|\)|\.[\w\"])|^(?:{SETTINGS})(?=\.$)"
)
COMMANDS = {
    "ingest": "ingest log.csv",
    "import": "import log.csv sets.csv --db new.db --overwrite",
    "fit": "fit log.csv",
    "simulate": "simulate --trace log.csv --mission 2d --chunk-size 1TiB --iterations 2 "
    "--workers 1",
}


class Case(NamedTuple):
    """On this `log`, a command `says` something from `module`. The `remedy`, which is those very
    words unless it is given, silences that and gives the `result`."""

    module: str
    log: str | dict
    says: str
    result: dict
    remedy: str = ""
    command: str = "ingest"


def lives(*rows, header="serial,model,size,installed,removed,status"):
    return "\n".join([header, *rows])


def daily(keep, disks=10, days=40):
    rows = (row(day, f"S{n}") for n in range(disks) for day in range(days) if keep(n, day))
    return "\n".join([DAILY, *rows])


A, B = "A,M,4TB,2024-01-01,2024-01-10,failed", "B,M,4TB,2024-01-01,2024-01-20,ok"
LOG, TRUE = lives(A, B), {"disks": 2, "failures": 1, "disk_days": 30}
AMBIGUOUS = LOG.replace("2024-01-10", "10/01/2024").replace("2024-01-20", "01/02/2024")
HOSTS = lives(
    *(f"{sd},M,4TB,2024-01-01,2024-01-10,ok,{host}" for sd in "ab" for host in "xy"),
    header="serial,model,size,installed,removed,status,host",
)
AGED = "serial,model,size,installed,removed,status,hours"
WEEKS = [f"S{n},M,4TB,2024-01-01,{date(119 - 9 * n)},ok" for n in range(9)]
SWAPS = "\n".join(f"{1 + n * n % 11:02}/{1 + n:02}/2024,fan" for n in range(12))
TRACE = "start,end,level,id,kind\n01/02/2024 13:30,01/02/2024 15:00,node,7,transient"
READINGS = "date,serial,smart_5_raw\n2024-01-02,A,8"
SIZED = {"capacity_bytes": 4 * 10**12}
EIGHT = {"disks": 8}

CASES = [
    Case("dates", AMBIGUOUS, "--date-order dmy", {"disk_days": 42}),
    Case("dates", "date,part\n" + SWAPS, "--date-order dmy", {"replacements": 12}, command="fit"),
    Case("dates", TRACE, "--date-order mdy", {}, command="simulate"),
    Case(
        "text", LOG.replace(",M,", ",Диск,"), "--encoding", {"model": "Диск"}, "--encoding cp1251"
    ),
    Case("reading", {"Old": lives(A), "New": LOG}, "--sheet", TRUE, "--sheet New"),
    Case("reading", {"Old": DISKS, "New": DISKS}, "--sheet", EIGHT, "--sheet New", "import"),
    Case(
        "reading",
        {"Old": READINGS, "New": READINGS},
        "--sheet",
        {"readings": 1},
        "--sheet New",
        "ingest lives.csv --smart log.csv",
    ),
    Case(
        "columns",
        DISKS.replace("host", "shelf"),
        "--column host=TITLE",
        EIGHT,
        "--column host=shelf",
        "import",
    ),
    Case(
        "columns",
        DISKS.replace("capacity", "room"),
        "--column capacity=TITLE",
        EIGHT,
        "--column capacity=room",
        "import",
    ),
    Case(
        "columns",
        "Swapped,part\n" + SWAPS,
        "--column date=TITLE",
        {"replacements": 12},
        "--column date=Swapped --date-order dmy",
        "fit",
    ),
    Case("log_file", LOG.replace("serial", "TITLE"), 'columns.serial = "TITLE"', TRUE),
    Case(
        "log_file",
        LOG.replace("failed", "2"),
        'statuses."2" = "failed"',
        TRUE,
        'statuses = {2 = "failed"}',
    ),
    Case("log_file", LOG.replace("4TB", "3906250000"), 'capacity_unit = "KiB"', SIZED),
    Case("log_file", LOG.replace("4TB", "7812500000"), 'capacity_unit = "sectors"', SIZED),
    Case(
        "log_file",
        LOG.replace("size,", "").replace("M,4TB", "MODEL"),
        'model_capacities."MODEL" = "4TB"',
        TRUE | SIZED,
    ),
    Case(
        "snapshots",
        LOG.replace("installed,removed", "in,out"),
        'columns.first_date = "TITLE"',
        TRUE,
        'columns = {first_date = "in", last_date = "out"}',
    ),
    Case("serials", HOSTS, 'serial_scope = "host"', {"disks": 4}),
    Case("serials", HOSTS, 'serial_scope = "fleet"', {"disks": 2}),
    Case(
        "details",
        lives(*(f"{line},1440000" for line in WEEKS), header=AGED),
        'age_unit = "minutes"',
        {"disks": 9},
    ),
    Case(
        "inventory", lives(A, "B,M,4TB,2024-01-01,,ok"), "--end-date", TRUE, "--end-date 2024-01-20"
    ),
    Case(
        "inventory",
        LOG,
        "--end-date 2024-01-20",
        TRUE,
        command="ingest log.csv --end-date 2024-01-05",
    ),
    Case(
        "inventory",
        lives(*WEEKS),
        "--until",
        {"days": 2},
        "--end-date 2024-06-01 --until 2024-01-02",
        "replay log.csv --end-date 2024-01-02",
    ),
    Case(
        "lifetimes",
        lives(B, A.replace("2024-01-10", "")),
        'undated_exits = "at_end"',
        {"failures": 1},
    ),
    Case(
        "lifetimes",
        lives(B, A.replace("2024-01-10", "")),
        'undated_exits = "leave_out"',
        {"disks": 1},
    ),
    Case(
        "lifetimes",
        lives(A.replace("failed", "Used"), B),
        'statuses."Used" = "not_failed"',
        {"disk_days": 30},
    ),
    Case(
        "gaps", daily(lambda n, day: n < 6 or day in (0, 39)), "extract = true", {"disk_days": 400}
    ),
    Case(
        "gaps", daily(lambda n, day: n < 6 or day in (0, 39)), "extract = false", {"disk_days": 248}
    ),
    Case(
        "findings",
        LOG.replace("size", "size_gb").replace("4TB", "4"),
        'capacity_unit = "TB"',
        SIZED,
    ),
    Case(
        "findings",
        lives(*(f"{line[:-2]}{int(n > 0)}" for n, line in enumerate(WEEKS))),
        'statuses = { 1 = "in_service", 0 = "failed" }',
        {"failures": 1},
    ),
    Case(
        "findings",
        daily(lambda n, day: day in (0, 1, 2, 3, 4, 5, 6, 16, 17, 18, 28, 29, 30, 39)),
        "interval_days = 10",
        {"disk_days": 400},
    ),
    Case(
        "findings",
        daily(lambda n, day: day in (0, 1, 11, 12), days=13)
        + "".join(f"\n{row(6, f'S{n}', failure=1)}" for n in range(4)),
        "extract = true",
        {"disk_days": 6 * 13 + 4 * 7},
    ),
    Case(
        "reader",
        lives(A, B)
        .replace("failed", "spare")
        .replace("ok", "spare")
        .replace("2024-01-10", "")
        .replace("2024-01-20", ""),
        "logs.statuses",
        {"disks": 2},
        'statuses.spare = "in_service"',
    ),
    Case(
        "findings",
        LOG.replace("4TB", ""),
        "logs.model_capacities",
        {"capacity_bytes": 8 * 10**12},
        'model_capacities.M = "8TB"',
    ),
    Case(
        "findings",
        lives(A.replace(",M,", ",m,"), B),
        "logs.model_aliases",
        TRUE | {"model": "M"},
        'model_aliases.m = "M"',
    ),
    Case(
        "findings",
        lives(A, B, "C,SSD,250GB,2024-01-01,2024-01-20,ok"),
        "logs.min_capacity_bytes",
        TRUE,
        'min_capacity_bytes = "1TB"',
    ),
    Case(
        "findings",
        lives(*(f"{line},21600" for line in WEEKS), header=AGED),
        "logs.hours_as_of",
        {"disks": 9},
        'hours_as_of = "last_date"',
    ),
    Case(
        "findings",
        lives(f"{A},c1", f"{B},c2", header=AGED.replace("hours", "Chassis")),
        "logs.columns, ignore_columns)",
        TRUE,
        'ignore_columns = ["Chassis"]',
    ),
    Case(
        "findings",
        daily(lambda n, day: day % 7 == 0),
        "logs.interval_days",
        {"disk_days": 60},
        "interval_days = 1\nextract = false",
    ),
    Case(
        "findings",
        daily(lambda n, day: day in (0, 39)),
        "logs.extract",
        {"disk_days": 20},
        "extract = false",
    ),
    Case(
        "tables",
        DISKS,
        "--scheme 12+4",
        EIGHT,
        command="import log.csv bare.csv --db new.db --overwrite",
    ),
    Case("lanl_trace", LANL, "--trace-system", {}, "--trace-system 8", "simulate"),
    Case(
        "trace_cells",
        HOURS + "48,49,node,1,transient",
        "--trace-period 3d",
        {},
        command="simulate --trace-period 1d",
    ),
    Case("trace", HOURS + "5,6,rack,40,transient", "--racks 41", {}, command="simulate"),
]
ELSEWHERE = {
    ("errors", "--config"): "test_a_remedy_works_as_a_config_file",
    ("findings", "exclude_dates"): "test_a_burst_of_failures_can_be_kept_from_the_learner",
    ("findings", "serial_scope"): "test_each_disk_of_a_slot_counts_with_its_own_model_and_failure",
    ("findings", "undated_exits"): "test_a_disk_that_left_on_no_date_is_asked_about",
    ("trace_file", "--trace-system"): "test_example_in_the_refusal_of_another_layout_is_a_trace",
    ("files", "--scheme"): "test_a_scheme_is_left_out_of_a_report_as_told",
}


def save(path, log):
    if isinstance(log, str):
        path.write_bytes(f"{log}\n".encode("cp1251"))
        return
    with xlsxwriter.Workbook(path) as book:
        for title, text in log.items():
            sheet = book.add_worksheet(title)
            for number, line in enumerate(text.splitlines()):
                sheet.write_row(number, 0, line.split(","))


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.command.split()[0]} {case.says}")
def test_a_remedy_leads_to_the_truth(cli, tmp_path, monkeypatch, case):
    monkeypatch.chdir(tmp_path)
    others = {"sets.csv": SETS, "bare.csv": "set,disks\na,d0 d2 d4 d6", "lives.csv": LOG}
    for name, log in (others | {"log.csv": case.log}).items():
        save(Path(name), log)
    name, *given = case.command.split()
    is_whole = given and not given[0].startswith("--")
    command = case.command.split() if is_whole else [*COMMANDS[name].split(), *given]
    before = cli(*command, "--json")
    assert case.says in before.err + before.out.replace('\\"', '"')
    remedy = case.remedy or case.says
    Path("tiger.toml").write_text(f"[logs]\n{remedy}")
    flags = shlex.split(remedy) if remedy.startswith("--") else ["--config", "tiger.toml"]
    after = cli(*command, *flags, "--json")
    result = after.json
    result = (result.get("models") or [{}])[0] | result if name == "ingest" else result
    result |= result.get("parts", {}).get("fan", {})
    assert {key: result[key] for key in case.result} == case.result
    assert case.says not in after.err + after.out.replace('\\"', '"')


def offers_in(path):
    """The flags and settings in a module's strings, its docstrings aside."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    constants = (n for n in nodes if isinstance(n, ast.Constant) and id(n) not in docstrings)
    return {(path.stem, offer) for node in constants for offer in OFFER.findall(str(node.value))}


def test_every_flag_and_setting_in_a_message_has_a_case():
    offered = {offer for files in READERS for path in ROOT.glob(files) for offer in offers_in(path)}
    tried = {(case.module, offer) for case in CASES for offer in OFFER.findall(case.says)}
    assert offered - ELSEWHERE.keys() == tried
    tests = "".join(path.read_text() for path in ROOT.glob("tests/**/test_*.py"))
    assert all(f"def {test}(" in tests for test in ELSEWHERE.values())


def test_a_scheme_is_left_out_of_a_report_as_told(cli, real_data, tmp_path):
    command = "import", real_data("ceph/osd-df-tree.json"), "--db", tmp_path / "new.db"
    assert "leave it out" in cli(*command, "--scheme", "2+1").err
    assert cli(*command, "--json").json["disks"] == 3
