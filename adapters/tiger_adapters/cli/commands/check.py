"""`tiger check`: audits a directory."""

import dataclasses
import sys

import typer

from tiger.formats import size
from tiger_adapters.cli.options import Db, Json
from tiger_adapters.cli.output import print_json, print_table


def check(db: Db, as_json: Json = False) -> None:
    """Audit a database from its SQL rows alone. Exits with 1 on a violation.

    Volumes that the loss of one host or rack would destroy give a warning, and exit status 0.

    Example: tiger check --db run.db
    """
    from tiger.directory import audit

    result = audit.check(db)
    level = result.exposure_level
    if as_json:
        print_json({"ok": result.ok, **dataclasses.asdict(result)})
    else:
        rows = [
            ("Live disks", f"{result.disks:,}"),
            ("Live volumes", f"{result.volumes:,}"),
            ("Volumes below their target", f"{result.under_protected_volumes:,}"),
            ("  their data", size(result.under_protected_bytes)),
            (f"Volumes exposed to the loss of a {level}", f"{result.exposed_volumes:,}"),
            ("  their data", size(result.exposed_bytes)),
        ]
        print_table(None, rows, title="No violations" if result.ok else "The audit failed")
        if not result.ok:
            print_table(["Violation"], [[violation] for violation in result.violations])
    if result.exposed_volumes:
        print(
            f"warning: the loss of one {level} would destroy data: {result.exposed_volumes:,} of "
            f"{result.volumes:,} volumes are exposed. `tiger volumes --by {level}` shows where.",
            file=sys.stderr,
        )
    if not result.ok:
        raise typer.Exit(1)
