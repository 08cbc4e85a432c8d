"""Ingests daily files like Backblaze's, small and large.

Small files show the cost of each day, and large ones that of each row. The small are 277 generated
days in the 85-column layout of 2013, and the 20 full days of a real zip. The large are a generated
quarter of 300,000 disks in the 197-column layout: speed is measured on its first gigabyte, as plain
files, and memory on all 91 days (12 GB of text), gzipped, in a process of its own.
"""

import datetime
import gzip
import random
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import polars as pl

from fleetlogs import LogOptions, read_history, write_history
from ops.benchmarks.figures import SEVEN_MODELS, Figure, best_seconds

_REAL_DAYS = SEVEN_MODELS.with_name("backblaze-daily-2013-08-10_2013-10-24.zip")
_FULL_DAY_BYTES = 10**6
_DISKS_OF_2013, _DAYS_OF_2013 = 18_000, 277
_DISKS = 300_000
_DAYS = 91
_FIRST_DATE = datetime.date(2025, 4, 1)
_TIMED_BYTES = 10**9
_DAILY_TURNOVER = 100
_DAILY_FAILURES = 12
_FIVE = ["date", "serial_number", "model", "capacity_bytes", "failure"]
_COUNTERS = [f"smart_{attribute}_raw" for attribute in (5, 187, 188, 197, 198)]
_PLACE = ["datacenter", "cluster_id", "vault_id", "pod_id", "pod_slot_num", "is_legacy_format"]
_ATTRIBUTES = [1, 2, 3, 4, 5, 7, 8, 9, *range(10, 22), *range(180, 253)]
_REPORTED = 22
_HEADER = _FIVE + _PLACE + [f"smart_{a}_{v}" for a in _ATTRIBUTES for v in ("normalized", "raw")]
_WRITE = "import sys; from ops.benchmarks.ingest import write_logs; write_logs(sys.argv[1])"
_INGEST = """
import resource, sys
from fleetlogs import read_history, write_history
write_history(read_history([sys.argv[1]]), sys.argv[2])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
_RSS_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024


def run() -> Iterable[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "fleet.parquet")
        # A child starts with its parent's peak memory, so the parent does not write the files.
        subprocess.run([sys.executable, "-c", _WRITE, folder], check=True)
        command = [sys.executable, "-c", _INGEST, f"{folder}/*.gz", str(output)]
        peak = int(subprocess.run(command, capture_output=True, check=True).stdout)
        peak_gb = peak * _RSS_UNIT_BYTES / 1e9
        yield Figure("ingest of a quarter, peak memory", peak_gb, "GB", at_most=1.5)
        yield from _speed("large files", Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        write_days_like_2013(Path(folder))
        yield from _speed("files like 2013's", Path(folder))
    if _REAL_DAYS.exists():
        with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(_REAL_DAYS) as archive:
            full = [day for day in archive.infolist() if day.file_size > _FULL_DAY_BYTES]
            archive.extractall(folder, full)
            yield from _speed("20 real days", Path(folder))


def _speed(name: str, folder: Path) -> Iterator[Figure]:
    files, output = sorted(folder.rglob("*.csv")), folder / "fleet.parquet"
    used = [*_FIVE, "smart_9_raw", *_COUNTERS]
    bare_seconds = best_seconds(lambda: [pl.read_csv(f, columns=used).height for f in files])
    seconds, blind_seconds = (
        best_seconds(partial(_ingest, files, output, ignored)) for ignored in ([], _COUNTERS)
    )
    megabytes = sum(file.stat().st_size for file in files) / 1e6
    yield Figure(f"ingest of {name}", megabytes / seconds, "MB/s")
    yield Figure(
        f"ingest of {name}, over a bare polars read", seconds / bare_seconds, "x", at_most=2
    )
    yield Figure(
        f"ingest of {name}, over one without readings", seconds / blind_seconds, "x", at_most=1.3
    )


def _ingest(files: list[Path], output: Path, ignored: list[str]) -> None:
    write_history(read_history(files, LogOptions(ignore_columns=tuple(ignored))), output)


def write_days_like_2013(folder: Path) -> None:
    """As in the real files, rows keep their order, five of 40 attributes are filled in, a disk
    fails each day, and a pod of 45 arrives every other day."""
    attributes = [f"smart_{a}_{v}" for a in _ATTRIBUTES[:40] for v in ("normalized", "raw")]
    rng, rows = random.Random(0), list[str]()

    def add_disks(count: int) -> None:
        for _ in range(count):
            model = rng.randrange(20)
            raws = {1: 0, 5: 0, 9: rng.randrange(30_000), 194: rng.randrange(20, 40), 197: 0}
            cells = "".join(f",,{raws.get(attribute, '')}" for attribute in _ATTRIBUTES[:40])
            size_bytes = (2 + model % 3) * 1_000_204_886_016
            serial = f"SYN{rng.getrandbits(44):011X}"
            row = f",{serial},Synthetic HDS{model:04}ALA630,{size_bytes},0{cells}\n"
            rows.insert(rng.randint(0, len(rows)), row)

    add_disks(_DISKS_OF_2013)
    for day in range(_DAYS_OF_2013):
        date = str(_FIRST_DATE + datetime.timedelta(days=day))
        add_disks(45 * (day % 2))
        failing = rows.pop(rng.randrange(len(rows))).replace(",0,", ",1,", 1)
        header = ",".join(_FIVE + attributes) + "\n"
        (folder / f"{date}.csv").write_text(date.join([header, *rows, failing]))


def write_logs(folder: str) -> None:
    """Each day the oldest disks fail or leave, and as many arrive. Rows are in no fixed order."""
    lines = _lines(_DISKS + _DAYS * _DAILY_TURNOVER)
    header = (",".join(_HEADER) + "\n").encode()
    # Packing 12 GB would take minutes. So the gzipped files leave the date to their names, and
    # are joined from pieces that are packed once.
    pieces = [gzip.compress(_text(part, None, 0), 1) for part in lines.iter_slices(_DAILY_TURNOVER)]
    plain_bytes = 0
    for day in range(_DAYS):
        date = _FIRST_DATE + datetime.timedelta(days=day)
        rows = lines.slice(day * _DAILY_TURNOVER, _DISKS)
        leaving = gzip.compress(header + _text(rows.head(_DAILY_TURNOVER), None, _DAILY_FAILURES))
        staying = pieces[day + 1 : day + _DISKS // _DAILY_TURNOVER]
        random.Random(day).shuffle(staying)
        Path(folder, f"{date}.csv.gz").write_bytes(b"".join([leaving, *staying]))
        if plain_bytes < _TIMED_BYTES:
            text = _text(rows, date, _DAILY_FAILURES)
            plain_bytes += Path(folder, f"{date}.csv").write_bytes(header + text)


def _text(rows: pl.DataFrame, date: datetime.date | None, failures: int) -> bytes:
    failed = (pl.int_range(pl.len()) < failures).cast(pl.Int8).alias("failed")
    rows = rows.select(pl.lit(date, pl.Date), "identity", failed, "rest")
    rows = rows.sample(fraction=1, shuffle=True, seed=date.toordinal() if date else 0)
    return rows.write_csv(include_header=False, quote_style="never").encode()


def _lines(disks: int) -> pl.DataFrame:
    """Each disk's row, as the text before its failure flag and the text after."""
    number = pl.int_range(disks)
    terabytes = 4 + number // 1200 % 10 * 2
    identity = pl.format(
        "SYN{},synthetic-{}TB,{}", number + 10**8, terabytes, terabytes * 1_000_204_886_016
    )
    place = pl.format(
        "dc{},0,{},{},{},False", number // 60_000, number // 1200, number // 60 % 20, number % 60
    )
    early = ",".join(["100", "126722072"] * _ATTRIBUTES.index(9))
    later = ["100", "35966"] * (_REPORTED - _ATTRIBUTES.index(9) - 1)
    later += ["", ""] * (len(_ATTRIBUTES) - _REPORTED)
    rest = pl.format(f"{{}},{early},59,{{}},{','.join(later)}", place, number * 7 % 60_000)
    return pl.select(identity=identity, rest=rest)
