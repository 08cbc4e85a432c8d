"""Tells a Ceph report, a PG dump and a table apart by content, and reads them as one cluster."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fleetlogs.tables.account import Account
from tiger.advice.picture import Picture
from tiger.errors import InputError
from tiger_adapters.importing.ceph.documents import is_report, pg_map, read_json
from tiger_adapters.importing.ceph.report import read_report
from tiger_adapters.importing.tables import read_tables

_WANTED = (
    "give the output of `ceph report`, with or without that of `ceph pg dump -f json`, "
    "or a table of disks and a table of stripes"
)


def read_picture(
    paths: Sequence[Path],
    *,
    scheme: str | None = None,
    accounts: list[Account] | None = None,
    **said: Any,
) -> Picture:
    """The options are for tables."""
    documents = [(str(path), read_json(path)) for path in paths]
    if all(document is None for _, document in documents):
        return read_tables(paths, scheme, [] if accounts is None else accounts, **said)
    reports, dumps = [], []
    for file, document in documents:
        if is_report(document):
            reports.append((file, document))
        elif document is not None and (dump := pg_map(document)):
            dumps.append((file, dump))
        else:
            raise InputError(f"{file}: neither a Ceph report nor a PG dump in JSON; {_WANTED}")
    if len(reports) != 1 or len(dumps) > 1:
        names = ", ".join(map(str, paths))
        raise InputError(f"{names}: {len(reports)} reports and {len(dumps)} PG dumps; {_WANTED}")
    if scheme:
        raise InputError("a Ceph report names its own schemes: leave out --scheme")
    return read_report(reports[0], dumps[0] if dumps else None)
