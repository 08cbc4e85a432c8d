"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer


def _check_seed(seed: int | None) -> int | None:
    # Typer's own bounds would print all 19 digits in every command's help.
    if seed is not None and not 0 <= seed < 2**63:
        raise typer.BadParameter("give a whole number from 0 to 2**63 - 1")
    return seed


_SEED_HELP = "Seed of every random choice."

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, typer.Option(callback=_check_seed, help=_SEED_HELP)]
OptionalSeed = Annotated[
    int | None, typer.Option(callback=_check_seed, help=_SEED_HELP, show_default="0")
]
"""Unset, it is that of the stored run."""
Db = Annotated[str, typer.Option("--db", help="The run's database: a file or an SQLAlchemy URL.")]
OptionalDb = Annotated[
    str | None, typer.Option("--db", help="A run's database: a file or an SQLAlchemy URL.")
]
ConfigFile = Annotated[Path | None, typer.Option("--config", help="A TOML file of settings.")]
Preset = Annotated[
    str | None,
    typer.Option(
        help="Settings to start from: paper (the default), strict, or field (no riskier than "
        "the baseline)."
    ),
]
