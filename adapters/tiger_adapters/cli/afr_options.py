"""The options that say how often an existing cluster's disks fail."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tiger.errors import InputError
from tiger.units import parse_fraction

if TYPE_CHECKING:
    from tiger.advice.picture import Picture

Afr = Annotated[
    str | None,
    typer.Option(metavar="RATE", help="The disks' annual failure rate.", show_default="2%"),
]
PriorFile = Annotated[
    Path | None,
    typer.Option("--prior", help="A file from `tiger afr --export`, for the models that it knows."),
]


def read_afr(text: str | None) -> float | None:
    if text is None:
        return None
    if not 1e-6 <= (afr := parse_fraction(text, "--afr")) < 1:
        raise InputError(f"--afr: {text} must be at least 0.0001% and below 100%, like 1.5%")
    return afr


def with_afr_options(picture: "Picture", afr: str | None, prior: Path | None) -> "Picture":
    from tiger.advice.afrs import with_afrs
    from tiger.inputs.prior_file import read_prior
    from tiger_adapters.cli.output import note

    picture = with_afrs(picture, read_prior(prior), read_afr(afr))
    if prior and not any(disk.afr_source == "prior" for disk in picture.disks):
        note(f"warning: {prior} knows none of the cluster's models")
    return picture
