"""Tells the outputs of Ceph and MinIO and tables apart by content, and reads one cluster."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fleetlogs.tables.account import Account
from tiger.advice.picture import Picture
from tiger.errors import InputError
from tiger_adapters.importing.ceph.df_tree import read_df_tree
from tiger_adapters.importing.ceph.report import File, read_report
from tiger_adapters.importing.documents import read_document
from tiger_adapters.importing.minio import read_admin_info
from tiger_adapters.importing.tables import read_tables

_WANTED = (
    "give the output of `ceph report`, with or without that of `ceph pg dump -f json`; or of "
    "`ceph osd df tree`; or of `mc admin info --json`; or a table of disks and a table of stripes"
)
_KINDS = {
    "osdmap": "report",
    "crushmap": "report",
    "pg_stats": "PG dump",
    "nodes": "OSD tree",
    "servers": "MinIO info",
}
"""A key that only one kind of document has."""


def read_picture(
    paths: Sequence[Path],
    *,
    scheme: str | None = None,
    accounts: list[Account] | None = None,
    **said: Any,
) -> Picture:
    """The options are for tables."""
    documents = [(str(path), read_document(path)) for path in paths]
    if all(document is None for _, document in documents):
        return read_tables(paths, scheme, [] if accounts is None else accounts, **said)
    found: defaultdict[str, list[File]] = defaultdict(list)
    for file, document in documents:
        kind, body = _identify(document)
        if not kind:
            raise InputError(f"{file}: neither a Ceph report nor a PG dump in JSON; {_WANTED}")
        found[kind].append((file, body))
    if scheme:
        raise InputError("--scheme is for tables of stripes: leave it out")
    counts = {kind: len(files) for kind, files in found.items()}
    if counts in ({"report": 1}, {"report": 1, "PG dump": 1}):
        return read_report(*found["report"], *found["PG dump"])
    if counts == {"OSD tree": 1}:
        return read_df_tree(*found["OSD tree"][0])
    if counts == {"MinIO info": 1}:
        return read_admin_info(*found["MinIO info"][0])
    given = " and ".join(f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.items())
    raise InputError(f"{', '.join(map(str, paths))}: {given}; {_WANTED}")


def _identify(document: Any) -> tuple[str | None, Any]:
    """Its kind, and its body, which releases and subcommands nest variously."""
    if isinstance(document, str):
        return "OSD tree", document
    if isinstance(document, list):
        document = {"pg_stats": document} if "pgid" in document[0] else None
    body = document and document.get("pg_map", document.get("info", document))
    keys = body if isinstance(body, dict) else ()
    return next((kind for key, kind in _KINDS.items() if key in keys), None), body
