"""Forecasts the failures of a stored run's fleet, from its disks and curves."""

from pathlib import Path

from tiger.control.disks import Disks
from tiger.directory.curve_rows import read_curves
from tiger.directory.directory import Directory
from tiger.directory.loader import read_disks
from tiger.errors import DirectoryError
from tiger.provisioning.forecast import FleetForecast, Terms, forecast_failures


def forecast_run(
    db: str | Path, *, horizon_days: int = 365, lead_days: int = 7, service_level: float = 0.95
) -> FleetForecast:
    """The failures to expect after a run's last day, and the spares to hold for them.

    Args:
        db: A run's file or URL.
        horizon_days: How far ahead to look.
        lead_days: The time from ordering a disk to having it.
        service_level: The chance that the spares are enough.

    Example:
        >>> total = forecast_run("run.db", lead_days=14).total
        >>> total.low <= total.expected_failures <= total.high
        True
    """
    terms, disks = Terms(horizon_days, lead_days, service_level), Disks()
    with Directory(db) as directory, directory.reading() as connection:
        run, curves = directory.run(connection), read_curves(connection)
        read_disks(connection, disks)
    if not disks.live:
        raise DirectoryError(f"{directory.name} has no live disks; replay to an earlier --until")
    return forecast_failures(disks, curves, run.day, terms, run.config.exclude_dates)
