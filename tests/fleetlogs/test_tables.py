import datetime
import gzip
import zipfile

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from fleetlogs import LogError
from fleetlogs.daily import snapshots
from fleetlogs.forms import log_file
from fleetlogs.tables import limits
from fleetlogs.tables import text as delimited
from fleetlogs.tables.columns import Column, Request
from fleetlogs.tables.dates import readings, settle, without_time
from fleetlogs.tables.quantities import parse_capacity_bytes, parse_count, parse_flag
from fleetlogs.tables.reading import read_table
from tests.fleetlogs.fleets import DAILY, date, days_of, findings, read, refusal, row, totals, write

CLEAN = (
    "serial_number,model,capacity_bytes,first_date,last_date,failed\n"
    "A,Modèle 1,1500000000000,2024-01-02,2024-01-13,1\n"
    "B,Modèle 1,1500000000000,2024-01-03,2024-02-01,0\n"
)
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r").encode(),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "title and blank rows": ("Disks, by model\n\n" + CLEAN.replace("\n", "\n,,,,,\n\n")).encode(),
    "totals": (CLEAN + "Total,,3000000000000,,,1\n").encode(),
    "two encodings": CLEAN.encode().replace("è".encode(), "è".encode("cp1252"), 1),
    "header again": CLEAN.replace("\nB", "\n" + CLEAN.split("\n")[0] + "\nB").encode(),
    "quotes and spaces": CLEAN.replace(",Modèle 1,", ' , "Modèle 1", ').encode(),
    "code fence": f"My disks:\n\n```csv\n{CLEAN}```".encode(),
    "markdown table": "".join(f"| {line} |\n" for line in CLEAN.replace(",", " | ").splitlines())
    .replace("\n", "\n|-|:-|:-:|--|-|-:|\n", 1)
    .encode(),
    "german": (
        "sep=;\nSerial Number;MODEL;Capacity (TB);First Seen;Last-Seen;Failed?\n"
        "A;Modèle 1;1,5;02.01.2024;13.01.2024 08:00;WAHR\n"
        "B;Modèle 1;1,50E+00;03.01.2024;01.02.2024;FALSCH"
    ).encode(),
    "american": (
        "Notes,SN,Drive Model,Size,Installed,Removed,Status\n"
        '3.5" bay,A,Modèle 1,"1,500 GB",1/2/24,1/13/24 1:00 PM,Failed\n'
        '"two\nlines",B,Modèle 1,1.5TB,"Jan 3, 2024",2/1/24,retired\n'
    ).encode(),
}


@pytest.fixture
def clean(tmp_path):
    return days_of(write(tmp_path / "clean.csv", CLEAN))


@pytest.mark.parametrize("how", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, clean, how):
    (tmp_path / "saved").write_bytes(SAVED[how])
    assert days_of(tmp_path / "saved") == clean


def test_parquet_and_xlsx_read_the_same(tmp_path, clean):
    table = pl.read_csv(CLEAN.encode(), try_parse_dates=True).cast({"failed": pl.Boolean})
    table.write_parquet(tmp_path / "log[1].parquet")
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        book.add_worksheet("Notes").write("A1", "Model")
        table.write_excel(book, "Disks", position="B3")
    assert days_of(tmp_path / "log[1].parquet") == days_of(tmp_path / "log.xlsx") == clean


def test_two_sheets_of_disks_must_be_told_apart(tmp_path, clean):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        pl.read_csv(CLEAN.encode()).head(1).write_excel(book, "Old")
        pl.read_csv(CLEAN.encode()).write_excel(book, "New")
    with pytest.raises(LogError, match="--sheet"):
        read(tmp_path / "log.xlsx")
    assert days_of(tmp_path / "log.xlsx", sheet="New") == clean


def test_a_code_page_is_reported_and_can_be_named(tmp_path):
    log = write(tmp_path / "log.csv", CLEAN.replace("Modèle", "Диск"), encoding="cp1251")
    assert findings(read(log)) == {"code_page": 1}
    assert days_of(log, encoding="cp1251")[0].deployed[0].model == "Диск 1"


def test_a_mapping_covers_unusual_titles(tmp_path, clean):
    log = write(tmp_path / "log.csv", CLEAN.replace("serial_number", "Asset Tag"))
    with pytest.raises(LogError, match=r"line 1: no column for serial_number.*columns\.serial"):
        read(log)
    assert days_of(log, columns={"serial": "asset_tag"}) == clean


def test_blocks_and_the_spool_file_change_nothing(tmp_path, monkeypatch):
    rows = [row(day, serial, '"M\n1"') for serial in "ABC" for day in range(14)]
    rows = [
        line.replace(str(date(n % 14)), f"{date(n % 14):%m/%d/%Y}") for n, line in enumerate(rows)
    ]
    expected = days_of(write(tmp_path / "log.csv", DAILY, *rows))
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 101)
    monkeypatch.setattr(log_file, "_BLOCK_ROWS", 5)
    monkeypatch.setattr(snapshots, "_SPOOL_MEMORY_BYTES", 1)
    assert days_of(tmp_path / "log.csv") == expected
    with pytest.raises(LogError, match="line 86: 'maybe'"):
        read(write(tmp_path / "log.csv", DAILY, *rows, row(0, "D", failure="maybe")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "line 1: the file is empty"),
        (b"\x7fELF" + bytes(range(256)), "line 1: this is binary"),
        (CLEAN.encode() + b"\0\0\0", "line 4: this is binary"),
        (CLEAN.encode() + b"x" * (limits.LINE_BYTES + 1), "line 4: the line is past the limit"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short or damaged"),
        (b"PK\x03\x04 and no more", "cut short or damaged"),
        (b"PAR1 and no more", "cannot read the Parquet"),
        (b"1,2,3\n4,5,6\n", "line 1: found no header"),
        (CLEAN[:-15].encode(), "line 3: the file ends in mid-row"),
        (CLEAN.replace("B,", '"B,').encode(), "line 3: a quote is never closed"),
        (CLEAN.replace("B,", "B,3,5,").encode(), "line 3: 8 cells under 6 titles"),
        (CLEAN.replace(",failed", ",failed,Model").encode(), "line 1: two columns are"),
        (CLEAN.replace("2024-02-01", "20013-02-01").encode(), "line 3: '20013-02-01' is not a"),
        (CLEAN.replace("2024-02-01", "2094-02-01").encode(), "line 3: .* limit of 40 years"),
        (CLEAN.replace("2024-02-01", "2023-02-01").encode(), "line 3: the last date of B"),
        (CLEAN.replace("2024-02-01", "01/02/2024").encode(), "line 3: .*--date-order dmy"),
        (CLEAN.replace("B,", "A,").encode(), "line 3: A is already in service"),
        (CLEAN.split("\n")[0].encode(), "lists no disks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_name_and_line(tmp_path, content, message):
    (tmp_path / "bad.csv").write_bytes(content)
    with pytest.raises(LogError, match=rf"bad\.csv.*{message}"):
        read(tmp_path / "bad.csv")


@pytest.mark.parametrize(
    ("old", "new", "remedy", "mended"),
    [
        (",failed", ",failed,Model", "rename one", ",failed,Maker"),
        ("B,", "B,2,", "put quotes around", '"B,2",'),
        ("2024-01-03", "", "fill it in", "2024-01-04"),
        ("2024-01-13", "", "fill it in", "2024-01-14"),
        ("2024-01-13", "Q1 24", "write it like 2024-03-31", "2024-03-31"),
        ("2024-02-01", "2094-02-01", "correct the mistyped year", "2025-02-01"),
        ("B,", "A,", "give each disk its own serial", "C,"),
        (CLEAN.split("\n")[0], "", "add one", CLEAN.split("\n")[0]),
    ],
)
def test_a_file_is_read_once_it_is_mended_as_told(tmp_path, old, new, remedy, mended):
    refusal(write(tmp_path / "log.csv", CLEAN.replace(old, new)), match=remedy)
    assert totals(read(write(tmp_path / "log.csv", CLEAN.replace(old, mended))))[:2] == (2, 1)


def test_an_archive_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "RATIO_FREE_BYTES", 1000)
    content = (CLEAN + "\n" * 10**6).encode()
    (tmp_path / "log.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "log.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", content)
    monkeypatch.setattr(limits, "PACKING_RATIO", 100)
    for name in ("log.gz", "log.zip"):
        with pytest.raises(LogError, match="unpacks past the limit"):
            read(tmp_path / name)
    assert totals(read(write(tmp_path / "unpacked.csv", content.decode())))[0] == 2


def test_a_stray_cell_far_out_in_a_sheet_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "serial")
        sheet.write("XFD9000", "x")
    with pytest.raises(LogError, match="past the limit"):
        read(tmp_path / "log.xlsx")


def test_any_table_can_be_read_by_its_titles(tmp_path):
    log = write(tmp_path / "parts.csv", "Swaps", "Replaced on;Part", "", "31.01.2024; fan ")
    columns = {"date": Column("date replaced_on"), "part": Column("part"), "cost": Column("cost")}
    table = read_table(log, Request(columns)).with_dates("date")
    assert table.rows.rows() == [(4, datetime.date(2024, 1, 31), "fan")]
    with pytest.raises(LogError, match="line 2: no column for cost"):
        table.require(*columns)


SPELLINGS = {
    "%Y-%m-%dT23:30:00-08:00": None, "%Y/%m/%d": None, "%Y%m%d": None, "%d-%b-%y": None,
    "%A, %B %d, %Y": None, "%d.%m.%Y": "dmy", "%m/%d/%y 1:00 AM": "mdy", "%y-%m-%d": "ymd",
}  # fmt: skip


@given(st.dates(datetime.date(1980, 1, 1), datetime.date(2079, 12, 31)))
def test_dates_come_back_from_every_spelling(day):
    for spelling, order in SPELLINGS.items():
        cell = without_time(pl.Series([day.strftime(spelling)]))[0]
        assert settle({cell: 2}, "log", order) == {cell: day}


def test_day_and_month_are_settled_by_the_file_or_not_at_all():
    assert settle({"01/02/2024": 2, "13/02/2024": 3}, "log", None)["01/02/2024"].month == 2
    assert settle({"45292": 2, "01/01/2024": 3}, "log", None)["45292"] == datetime.date(2024, 1, 1)
    with pytest.raises(LogError, match=r"line 3.*not in the order"):
        settle({"13/02/2024": 2, "02/13/2024": 3}, "log", None)


@pytest.mark.parametrize(
    ("cell", "size_bytes"),
    [
        ("4TB", 4 * 10**12), ("4 tib", 2**42), ("4000787030016.0", 4000787030016),
        ("4.00079E+12", 4000790000000), ("4,00079E+12", 4000790000000),
        ("4.000.787.030.016", 4000787030016), ("4 000 787 030 016", 4000787030016),
        ("1,920 GB", 1920 * 10**9), ("1.920 TB", 1920 * 10**9), ("1,200.5 GB", 12005 * 10**8),
        ("-1", None), ("4", None), ("nan", None), ("1.2.3 TB", None),
    ],
)  # fmt: skip
def test_capacities(cell, size_bytes):
    assert parse_capacity_bytes(cell) == size_bytes


def test_flags_and_hours():
    assert all(parse_flag(cell) is True for cell in ("1", "1.0", "1,0", "TRUE", " yes"))
    assert all(parse_flag(cell) is False for cell in ("0", "0.0", "False", "no"))
    assert parse_flag("2") is None
    assert [parse_count(c, 10**5) for c in ("29,328", "12,5", "365.250")] == [29328, 12, 365]


@given(st.text("0123456789.,-/e+ tbjan²٣", max_size=40))
def test_no_cell_crashes_a_parser(cell):
    assert (parse_capacity_bytes(cell) or 1) > 0
    assert 0 <= (parse_count(cell, 100) or 0) <= 100
    assert all(day.year >= limits.FIRST_YEAR for day in readings(cell).values())
