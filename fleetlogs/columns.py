"""Knows the usual titles of a log's columns, and from them which form of log a table is."""

from enum import Enum

from fleetlogs.options import LogOptions
from fleetlogs.tables.header import ColumnNames, title_key
from fleetlogs.tables.table import Table

_UNITS = ("tb", "gb", "mb", "kb", "tib", "gib", "mib", "kib", "sectors")
_TITLES = {
    "date": "date day snapshot_date event_date report_date timestamp datetime time",
    "serial": "serial_number serial serial_no serial_num sn disk_serial drive_serial "
    "disk_serial_number drive_serial_number disk_id drive_id wwn disk drive",
    "model": "model model_name model_number model_no disk_model drive_model device_model "
    "make_model product",
    "capacity": "capacity_bytes capacity size_bytes size disk_size drive_size user_capacity bytes "
    + " ".join(f"{word}_{unit}" for word in ("capacity", "size") for unit in _UNITS),
    "failed": "failure failed fail is_failed has_failed failure_flag failures failure_count "
    "num_failures status status_label state outcome statut",
    "event": "event event_type action type",
    "first_date": "first_date first_seen first_day install_date installed installed_on "
    "installation_date date_installed deploy_date deployed deployed_on deployment_date "
    "start_date start min_date",
    "last_date": "last_date last_seen last_day end_date end removed removed_on removal_date "
    "date_removed retire_date retired_on max_date",
    "failure_date": "failure_date fail_date failed_date failed_on failed_at date_failed",
    "power_on_hours": "power_on_hours smart_9_raw poh hours",
    "age_days": "age_days",
    "host": "host hostname server node",
    "rack": "rack rack_id cabinet",
    "datacenter": "datacenter datacentre dc site",
    "vault": "vault_id vault",
    "pod": "pod_id pod",
    "reallocated_sectors": "smart_5_raw smart_5 reallocated_sectors reallocated_sector_ct",
    "uncorrectable_errors": "smart_187_raw smart_187 uncorrectable_errors reported_uncorrect",
    "command_timeouts": "smart_188_raw smart_188 command_timeouts command_timeout",
    "pending_sectors": "smart_197_raw smart_197 pending_sectors current_pending_sector",
    "offline_uncorrectable": "smart_198_raw smart_198 offline_uncorrectable",
}


class Form(Enum):
    """The forms of log, by what users call them."""

    DAILY = "daily rows"
    LIFETIMES = "a lifetime table"
    EVENTS = "an event log"


def column_names(options: LogOptions) -> ColumnNames:
    """The user's title for a column outranks the usual ones, and serves no other column."""
    mapped = {str(column): [title] for column, title in options.columns.items()}
    taken = {title_key(title) for title in options.columns.values()}
    return {
        column: mapped.get(column, []) + [t for t in titles.split() if title_key(t) not in taken]
        for column, titles in _TITLES.items()
    }


def form_of(table: Table) -> Form:
    """Tell the form by its columns, leniently, so that a missing one is named for what it is."""
    titles = table.header.titles
    ends = {"first_date", "last_date"} & titles.keys()
    if len(ends) == 2 or ((ends or "failure_date" in titles) and "date" not in titles):
        return Form.LIFETIMES
    if "event" in titles and ("failed" not in titles or "event" in title_key(titles["event"])):
        return Form.EVENTS
    return Form.DAILY
