"""Every download here is from a server on the loopback address that the test itself starts."""

import datetime
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.fleetlogs.fleets import DAILY, row
from tiger.errors import InputError
from tiger_adapters import download
from tiger_adapters.drivestats import zip_names

TODAY = datetime.date(2025, 8, 1)
_packed = io.BytesIO()
with zipfile.ZipFile(_packed, "w") as _archive:
    _archive.writestr("2024-01-01.csv", "\n".join([DAILY, *(row(0, f"S{n}") for n in range(90))]))
ZIP = _packed.getvalue()


class Handler(BaseHTTPRequestHandler):
    """Serves ZIP, after going wrong in each of the ways that the server's `faults` list."""

    def do_GET(self):
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.requests.append((self.path, start))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if isinstance(fault, int) or start >= len(ZIP):
            self.send_error(fault or 416)
            return
        start = 0 if fault in ("no ranges", "no ranges, cut") else start
        body = ZIP.replace(b"S17", b"XXX") if fault == "corrupt" else ZIP[start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:1000] if "cut" in str(fault) else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "_FIRST_WAIT_SECONDS", 0)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.faults = [], []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(cli, server, tmp_path):
    url = f"http://127.0.0.1:{server.server_port}/data"
    return lambda *arguments: cli("fetch", *arguments, "--base-url", url, "-o", tmp_path)


def test_periods_name_yearly_then_quarterly_zips():
    names = zip_names("2013", "2019Q4", TODAY)
    assert names[:4] == ["data_2013.zip", "data_2014.zip", "data_2015.zip", "data_Q1_2016.zip"]
    assert (len(names), names[-1]) == (19, "data_Q4_2019.zip")
    assert zip_names("2025", "2025", TODAY) == ["data_Q1_2025.zip", "data_Q2_2025.zip"]


@pytest.mark.parametrize("periods", ["2012 2013", "2013 2025Q3", "2019 2018", "2019Q5 2020"])
def test_impossible_periods_are_refused(periods):
    with pytest.raises(InputError):
        zip_names(*periods.split(), TODAY)


def test_zips_are_fetched_once_with_credit_and_can_be_ingested(fetch, cli, server, tmp_path):
    assert "Backblaze" in fetch("2015", "2016q1").out
    assert [file["downloaded"] for file in fetch("2015", "2016Q1", "--json").json["files"]] == [
        False
    ] * 2
    assert server.requests == [("/data/data_2015.zip", 0), ("/data/data_Q1_2016.zip", 0)]
    assert cli("ingest", tmp_path / "data_2015.zip", "--json").json["disks"] == 90


@pytest.mark.parametrize(
    ("faults", "starts"),
    [
        (["cut", 503, "cut"], [0, 1000, 1000, 2000]),
        (["cut", "no ranges"], [0, 1000]),
        (["corrupt"], [0, 0]),
    ],
)
def test_a_download_survives_faults(fetch, server, tmp_path, faults, starts):
    server.faults = list(faults)
    assert fetch("2013").code == 0
    assert [start for _, start in server.requests] == starts
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [ZIP]


def test_retries_are_bounded_and_a_later_run_carries_on(fetch, server, tmp_path):
    server.faults = ["cut", 500, 500, 500]
    assert fetch("2013", "--retries", 2).code == 2
    assert len(server.requests) == 3
    assert not (tmp_path / "data_2013.zip").exists()
    assert fetch("2013").code == 0
    assert server.requests[-1][1] == 1000


def test_retries_that_make_progress_are_not_counted(fetch, server, tmp_path):
    server.faults = ["cut"] * (len(ZIP) // 1000)
    assert len(server.faults) > 2
    assert fetch("2013", "--retries", 1).code == 0
    assert (tmp_path / "data_2013.zip").read_bytes() == ZIP


@pytest.mark.parametrize("faults", [["no ranges, cut"], ["corrupt"]])
def test_going_over_the_same_bytes_again_is_no_progress(fetch, server, faults):
    server.faults = faults * 9
    assert fetch("2013", "--retries", 2).code == 2
    assert len(server.requests) == 3


def test_a_part_that_is_already_whole_is_kept(fetch, server, tmp_path):
    (tmp_path / "data_2013.zip.part").write_bytes(ZIP)
    assert fetch("2013").code == 0
    assert (len(server.requests), (tmp_path / "data_2013.zip").read_bytes()) == (1, ZIP)


def test_a_missing_zip_is_not_retried(fetch, server):
    server.faults = [404]
    outcome = fetch("2013")
    assert (outcome.code, len(server.requests)) == (2, 1)
    assert "data_2013.zip: the server answered 404" in outcome.err
