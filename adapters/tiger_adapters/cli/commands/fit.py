"""`tiger fit`: distributions of the time between replacements, from a log."""

from pathlib import Path
from typing import Annotated

import typer

from tiger.errors import InputError
from tiger_adapters.cli.log_options import (
    DateOrder,
    Encoding,
    Sheet,
    Titles,
    merge_log_options,
    parse_titles,
    tables_json,
    tell_tables,
)
from tiger_adapters.cli.options import Json
from tiger_adapters.cli.output import note, print_json


def fit(
    log: Annotated[Path, typer.Argument(help="A table with the columns date and part.")],
    part: Annotated[str | None, typer.Option(help="Fit only this part.")] = None,
    join_hours: Annotated[
        float | None, typer.Option(help="Where the Weibull gives way to the exponential.")
    ] = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    column: Titles = None,
    plot: Annotated[Path | None, typer.Option(help="Plot the fits to this HTML file.")] = None,
    as_json: Json = False,
) -> None:
    """Fit failure distributions to a replacement log, for use in a system file.

    Example: tiger fit replacements.csv --plot fits.html
    """
    from fleetlogs.options import LogOptions
    from tiger.provisioning.fitting import check_join, fit_replacements
    from tiger_adapters.provisioning.fits import describe_fit, plot_fits, print_fits
    from tiger_adapters.provisioning.replacement_log import read_replacements

    check_join(join_hours)
    if plot and plot.exists() and log.exists() and plot.samefile(log):
        raise InputError(f"{plot}: the plot would overwrite the log; name another file")
    options = merge_log_options(LogOptions(), date_order, encoding, sheet)
    times, account = read_replacements(log, options, parse_titles(column))
    tell_tables([account])
    chosen = [name for name in times if part is None or name.casefold() == part.casefold()]
    if not chosen:
        raise InputError(f"{log}: no part is named {part!r}; it has {', '.join(times)}")
    fits, skipped = {}, {}
    for name in chosen:
        try:
            fits[name] = fit_replacements(times[name], join_hours)
        except InputError as error:
            skipped[name] = str(error)
    reasons = [f"{name!r}: {why}" for name, why in skipped.items()]
    if not fits:
        raise InputError(f"{log}: {'; '.join(reasons[:3])}; give a longer log")
    for reason in reasons:
        note(f"Skipped {reason}.")
    if plot:
        plot_fits(plot, times, fits)
    if as_json:
        parts = {
            name: {"replacements": len(times[name]), "fits": list(map(describe_fit, part_fits))}
            for name, part_fits in fits.items()
        }
        return print_json({"parts": parts, "skipped": skipped} | tables_json([account]))
    for name, part_fits in fits.items():
        print_fits(name, len(times[name]), part_fits)
