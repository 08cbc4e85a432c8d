"""`tiger import`: stores a picture of a cluster that another system runs."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from tiger_adapters.cli.afr_options import Afr, PriorFile, with_afr_options
from tiger_adapters.cli.log_options import (
    Encoding,
    Sheet,
    Titles,
    parse_titles,
    tables_json,
    tell_tables,
)
from tiger_adapters.cli.options import Json
from tiger_adapters.cli.output import print_json


def import_(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="`ceph report`, with or without `ceph pg dump -f json`; `ceph osd df tree`; "
            "`mc admin info --json`; or tables of disks and of stripes.",
        ),
    ],
    db: Annotated[str, typer.Option(help="Where to store it: a file or an SQLAlchemy URL.")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier import.")
    ] = False,
    afr: Afr = None,
    prior: PriorFile = None,
    scheme: Annotated[
        str | None, typer.Option(help="For stripes whose table gives none: 12+4, EC:4 or 3x.")
    ] = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    column: Titles = None,
    as_json: Json = False,
) -> None:
    """Store a picture of a Ceph or MinIO cluster or any other, to audit it and get advice.

    Example: tiger import report.json --db ceph.db

    Example: tiger import disks.csv sets.csv --scheme EC:4 --db minio.db
    """
    from fleetlogs.tables.account import Account
    from tiger.advice.store import save_picture
    from tiger_adapters.advice import phrases
    from tiger_adapters.advice.answer import describe_picture
    from tiger_adapters.cli.output import say
    from tiger_adapters.importing.files import read_picture

    tables: list[Account] = []
    said = {"titles": parse_titles(column), "encoding": encoding, "sheet": sheet}
    picture = read_picture(files, scheme=scheme, accounts=tables, **said)
    tell_tables(tables)
    picture = with_afr_options(picture, afr, prior)
    save_picture(picture, db, overwrite=overwrite)
    answer = describe_picture(picture) | {"pools": [pool.name for pool in picture.pools]}
    if as_json:
        print_json(answer | tables_json(tables))
    else:
        say([phrases.cluster(answer), *phrases.caveats(answer), phrases.afrs(answer["afrs"])])
        # A URL may hold a password.
        named = "URL" if "://" in db else shlex.quote(db)
        pools = phrases.counted(len(picture.pools), "pool")
        say([f"Stored {pools}. Next: tiger advise --db {named}"])
