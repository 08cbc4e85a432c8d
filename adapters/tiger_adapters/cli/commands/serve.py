"""`tiger serve`: a cluster for programs in any language."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from tiger.errors import InputError
from tiger_adapters.cli.options import ConfigFile, OptionalSeed, Preset

_Db = Annotated[
    str, typer.Option(envvar="TIGER_DB", help="The cluster to open or create: a file or a URL.")
]
_Host = Annotated[
    str, typer.Option(help="The address to listen on. All but loopback need a token.")
]
_Port = Annotated[int, typer.Option(min=0, max=65_535, help="0 picks a free one, and logs it.")]
_TokenFile = Annotated[
    Path | None,
    typer.Option(help="The token that callers must send.", show_default="TIGER_TOKEN, if set"),
]
_Reconfigure = Annotated[
    bool, typer.Option("--reconfigure", help="Replace the stored settings with those given.")
]
_Advance = Annotated[
    bool, typer.Option(help="Observe each day as it comes. Turn it off to send the days yourself.")
]


def serve(
    db: _Db,
    port: _Port = 9479,
    host: _Host = "127.0.0.1",
    token_file: _TokenFile = None,
    preset: Preset = None,
    config: ConfigFile = None,
    seed: OptionalSeed = None,
    reconfigure: _Reconfigure = False,
    advance: _Advance = True,
) -> None:
    """Place and move a storage system's stripes, over HTTP and JSON.

    Example: tiger serve --db cluster.db --preset field
    """
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise InputError("serving needs FastAPI and uvicorn: install Tiger's extra `serve`")
    from tiger import Cluster, load_config
    from tiger_adapters.serve import guard, service

    token = guard.read_token(token_file, host)
    given = load_config(config, preset) if config or preset else None
    if reconfigure and not given:
        raise InputError("--reconfigure needs the new settings: give --config or --preset")
    with Cluster.open(db, config=None if reconfigure else given, seed=seed) as cluster:
        if reconfigure and given:
            cluster.reconfigure(given)
        service.run(cluster, given, (host, port), token, advances=advance)
