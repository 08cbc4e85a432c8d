"""Declares the columns of a log, and those that each form of log uses and needs."""

from collections.abc import Mapping
from enum import Enum

from fleetlogs.days import COUNTERS
from fleetlogs.tables.columns import Column, title_key

COLUMNS = {
    "date": Column("date day snapshot_date event_date report_date timestamp datetime time", "date"),
    "serial": Column(
        "serial_number serial serial_no serial_num sn disk_serial drive_serial disk_serial_number "
        "drive_serial_number disk_id drive_id wwn disk drive"
    ),
    "model": Column(
        "model model_name model_number model_no disk_model drive_model device_model make_model "
        "product"
    ),
    "capacity": Column(
        "capacity_bytes capacity size_bytes size disk_size drive_size user_capacity bytes",
        "quantity",
    ),
    "failed": Column(
        "failure failed fail is_failed has_failed failure_flag failures failure_count num_failures "
        "dead status status_label state outcome statut",
        "status",
        "fail|dead|died|broken|defect|health|status|censor|fault(?<!default)|^rma|rma$|reason",
    ),
    "event": Column("event event_type action type", "status"),
    "first_date": Column(
        "first_date first_seen first_day install_date installed installed_on installation_date "
        "date_installed deploy_date deployed deployed_on deployment_date start_date start min_date",
        "date",
        "first|install|deploy|purchas|creat",
    ),
    "last_date": Column(
        "last_date last_seen last_day end_date end removed removed_on removal_date date_removed "
        "retire_date retired_on date_retired retirement_date max_date",
        "date",
        "last|remov|retire|decom|dispos",
    ),
    "failure_date": Column(
        "failure_date fail_date failed_date failed_on failed_at date_failed",
        "date",
        "fail|dead|death|died|broke|rma",
    ),
    "power_on_hours": Column("power_on_hours smart_9_raw poh hours", "quantity"),
    "age_days": Column("age_days age_hours age_months age_years power_on_days", "quantity"),
    "host": Column(
        "host hostname server node",
        "place",
        "host|server|node|chassis|enclosure|shelf|jbod|device$",
    ),
    "rack": Column("rack rack_id cabinet", "place", "(?<!t)rack|cabinet"),
    "datacenter": Column(
        "datacenter datacentre dc site", "place", "datacent|site|zone|room|location"
    ),
    "cluster": Column("cluster_id"),
    "vault": Column("vault_id vault"),
    "pod": Column("pod_id pod"),
    "reallocated_sectors": Column("smart_5_raw smart_5 reallocated_sectors reallocated_sector_ct"),
    "uncorrectable_errors": Column(
        "smart_187_raw smart_187 uncorrectable_errors reported_uncorrect"
    ),
    "command_timeouts": Column("smart_188_raw smart_188 command_timeouts command_timeout"),
    "pending_sectors": Column("smart_197_raw smart_197 pending_sectors current_pending_sector"),
    "offline_uncorrectable": Column("smart_198_raw smart_198 offline_uncorrectable"),
}
PLACES = ("host", "rack", "datacenter")
OF_A_DISK = ("serial", "model", "capacity", *PLACES, "cluster", "vault", "pod")
AGE_UNITS = {"age_days": "days", "power_on_hours": "hours"}


class Form(Enum):
    """A form of log: what users call it, the columns that it needs, and others that it uses."""

    DAILY = "daily rows", ("capacity", "failed"), ("date", "failure_date", *COUNTERS)
    LIFETIMES = (
        "a lifetime table",
        ("capacity", "first_date", "last_date", "failed"),
        ("failure_date",),
    )
    EVENTS = "an event log", ("date", "event"), ()

    def __init__(self, label: str, needed: tuple[str, ...], used: tuple[str, ...]) -> None:
        self.label, self.needed = label, ("serial", "model", *needed)
        self.used = {*OF_A_DISK, *AGE_UNITS, *needed, *used}


def form_of(titles: Mapping[str, str]) -> Form:
    """Tell the form by its columns, leniently, so that a missing one is named for what it is."""
    ends = {"first_date", "last_date"} & titles.keys()
    if len(ends) == 2 or ((ends or "failure_date" in titles) and "date" not in titles):
        return Form.LIFETIMES
    if "event" in titles and ("failed" not in titles or "event" in title_key(titles["event"])):
        return Form.EVENTS
    return Form.DAILY
