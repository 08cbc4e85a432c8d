"""`tiger fetch`: downloads Backblaze's Drive Stats."""

import datetime
from pathlib import Path
from typing import Annotated

import typer

from tiger.errors import InputError
from tiger.formats import size
from tiger_adapters.cli.options import Json
from tiger_adapters.cli.output import note, print_json, print_table, progress
from tiger_adapters.drivestats import BASE_URL, CREDIT, zip_names


def fetch(
    first: Annotated[str, typer.Argument(help="A year or a quarter, such as 2013 or 2019Q4.")],
    last: Annotated[
        str | None, typer.Argument(help="Fetch everything from FIRST to this period.")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder to save the zips in.")
    ] = Path(),
    base_url: Annotated[str, typer.Option(help="Where the zips are.")] = BASE_URL,
    retries: Annotated[
        int, typer.Option(min=0, max=100, help="Retries in a row with no progress.")
    ] = 4,
    json: Json = False,
) -> None:
    """Download Backblaze's Drive Stats. Run it again to carry on after an interruption.

    Example: tiger fetch 2013 2019Q4 -o drivestats
    """
    from tiger_adapters.download import download_zip

    names = zip_names(first, last or first, datetime.date.today())
    if not base_url.lower().startswith(("http://", "https://")):
        raise InputError(f"--base-url: {base_url!r} must start with https:// or http://")
    output.mkdir(parents=True, exist_ok=True)
    files = []
    for number, name in enumerate(names, 1):
        path = output / name
        with progress(f"{name} ({number} of {len(names)})") as advance:
            downloaded = download_zip(f"{base_url.rstrip('/')}/{name}", path, retries, advance)
        note(f"{path}: {'downloaded' if downloaded else 'already here'}, and checked")
        files.append((str(path), path.stat().st_size, downloaded))
    if json:
        listed = [dict(zip(("path", "bytes", "downloaded"), file, strict=True)) for file in files]
        print_json({"files": listed, "credit": CREDIT})
    else:
        print_table(("File", "Size"), [(path, size(size_bytes)) for path, size_bytes, _ in files])
        print(CREDIT)
