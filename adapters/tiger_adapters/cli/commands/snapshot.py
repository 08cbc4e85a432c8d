"""`tiger snapshot`: one day of a fleet, from smartctl and Ceph."""

import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from tiger.errors import InputError
from tiger_adapters.cli.options import Json
from tiger_adapters.cli.output import note, print_json, print_table

_Reports = Annotated[
    list[Path],
    typer.Argument(
        metavar="REPORT", help="Files or folders of smartctl's or Ceph's JSON; - for stdin."
    ),
]
_Output = Annotated[
    str,
    typer.Option("--output", "-o", help="A folder, to write YYYY-MM-DD.csv in, or a .csv file."),
]
_Date = Annotated[
    datetime.datetime | None,
    typer.Option(
        formats=["%Y-%m-%d"],
        metavar="YYYY-MM-DD",
        help="The snapshot's date.",
        show_default="the one in the file's name, or the reports', in UTC",
    ),
]
_CephTree = Annotated[Path | None, typer.Option(help="Output of `ceph osd df tree -f json`.")]
_CephDevices = Annotated[Path | None, typer.Option(help="Output of `ceph device ls -f json`.")]
_Folders = Annotated[
    Literal["host", "rack/host", "datacenter/rack/host"] | None,
    typer.Option(metavar="host|rack/host|...", help="What the folders of a report are named for."),
]
_Failed = Annotated[
    list[str] | None, typer.Option(metavar="SERIAL", help="A disk that has died. Repeat for more.")
]


def snapshot(
    reports: _Reports,
    output: _Output = ".",
    date: _Date = None,
    ceph_tree: _CephTree = None,
    ceph_devices: _CephDevices = None,
    folders: _Folders = None,
    failed: _Failed = None,
    as_json: Json = False,
) -> None:
    """Make a day's snapshot from smartctl reports, for `tiger watch` or `tiger replay`.

    Example: tiger snapshot reports/ --folders host -o snapshots/
    """
    from tiger_adapters.snapshot.census import by_date
    from tiger_adapters.snapshot.ceph import Ceph
    from tiger_adapters.snapshot.daily_files import Destination, rows_by_date
    from tiger_adapters.snapshot.smartctl import read_reports

    if bool(ceph_tree) != bool(ceph_devices):
        raise InputError(
            "give both --ceph-tree and --ceph-devices: the tree places OSDs but names no serials, "
            "and `ceph device ls -f json` links the two"
        )
    notes: list[str] = []
    ceph = Ceph(ceph_tree, ceph_devices) if ceph_tree and ceph_devices else None
    destination = Destination(output, date.date() if date else None)
    disks = by_date(read_reports(reports, notes), destination.date)
    levels = folders.split("/") if folders else []
    days = rows_by_date(disks, destination.folder, ceph, levels, failed or (), notes)
    files = destination.write(days, notes)
    notes = list(dict.fromkeys(notes))
    for line in notes:
        note(f"warning: {line}")
    rows = days[max(days)].values()
    result = {
        "file": str(files[-1]),
        "date": max(days),
        "disks": len(rows),
        "failures": sum(row.failure for row in rows),
        "hosts": len({row.host for row in rows} - {None}),
        "racks": len({row.rack for row in rows} - {None}),
    }
    if as_json:
        print_json(
            result | {"dates": list(days), "files": list(map(str, files)), "warnings": notes}
        )
    else:
        result |= {"earlier dates": len(days) - 1} if len(days) > 1 else {}
        print_table(None, [(name.capitalize(), value) for name, value in result.items()])
