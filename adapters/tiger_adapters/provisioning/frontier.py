"""Shows a procurement frontier as a table or as plots."""

from collections.abc import Sequence
from pathlib import Path

from tiger.formats import size
from tiger.provisioning.procurement import Configuration
from tiger.units import TB
from tiger_adapters.cli.output import note, print_table

_MAX_ROWS = 25


def print_frontier(title: str, frontier: Sequence[Configuration]) -> None:
    spaced = {round(row * (len(frontier) - 1) / (_MAX_ROWS - 1)) for row in range(_MAX_ROWS)}
    print_table(
        ("Drive", "Units", "Disks a unit", "Cost", "Usable", "Bandwidth", "Cost a TB"),
        [
            (
                option.drive,
                f"{option.units:,}",
                option.disks_per_unit,
                f"{option.cost:,.0f}",
                size(option.usable_bytes),
                f"{size(option.bandwidth_bytes_per_second)}/s",
                f"{option.cost / option.usable_bytes * TB:,.2f}",
            )
            for row, option in enumerate(frontier)
            if row in spaced
        ],
        title=title,
    )
    if len(frontier) > _MAX_ROWS:
        note(f"These are {_MAX_ROWS} of {len(frontier):,} configurations; --json lists them all.")


def plot_frontier(path: Path, title: str, frontier: Sequence[Configuration]) -> None:
    from tiger_adapters.presentation.charts import label, new_figure, write_page

    by_cost = new_figure("Cost and capacity", "Usable capacity (PB)", "Cost")
    by_speed = new_figure("Bandwidth and capacity", "Usable capacity (PB)", "Bandwidth (GB/s)")
    for drive in dict.fromkeys(option.drive for option in frontier):
        options = [option for option in frontier if option.drive == drive]
        points = {
            "x": [option.usable_bytes / 1e15 for option in options],
            "text": [
                f"{option.units} units of {option.disks_per_unit} disks" for option in options
            ],
            "name": label(drive),
            "mode": "markers",
            "showlegend": True,
        }
        by_cost.add_scatter(y=[option.cost for option in options], **points)
        by_speed.add_scatter(y=[one.bandwidth_bytes_per_second / 1e9 for one in options], **points)
    notes = ["Each point is a system that no other beats. Hover over one to see what it holds."]
    write_page(path, title, [by_cost, by_speed], notes)
