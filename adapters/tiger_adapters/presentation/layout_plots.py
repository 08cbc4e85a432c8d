"""The page of curves that `tiger layouts --plot` writes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tiger.arrays import Floats
from tiger.durability.layouts import LayoutResult, ReplicatedSystem
from tiger_adapters.presentation.charts import COLOURS, new_figure, write_page

_DASHES = ("solid", "dash", "dot")
"""Random and shifted recover equally fast, so one line can lie on another."""
_DISK_TICKS = [digit * 10**power for power in range(4) for digit in (1, 2, 5)]


def write_layout_plots(
    path: Path, description: str, system: ReplicatedSystem, results: dict[str, LayoutResult]
) -> None:
    survival = new_figure("Surviving disks that fail together", "Failed disks", "Chance of no loss")
    _add_lines(survival, results, lambda layout: _by_disks_down(layout.survival))
    survival.update_xaxes(type="log", tickvals=_DISK_TICKS)

    reliability = new_figure("Reliability over time", "Years", "Chance of no loss so far")
    _add_lines(
        reliability, results, lambda layout: (layout.curve_years, 1 - layout.curve_loss_chance)
    )

    loss = new_figure("Chance of data loss over time", "Years", "Chance of loss so far")
    _add_lines(loss, results, lambda layout: (layout.curve_years, layout.curve_loss_chance))
    _add_simulations(loss, results)
    loss.update_yaxes(type="log", exponentformat="power", dtick=1)

    recovery = new_figure("Parallel recovery rate", "Failed disks", "MB/s, from all sources")
    each = system.recovery_bytes_per_second / 1e6
    _add_lines(recovery, results, lambda layout: _by_disks_down(layout.recovery_sources * each))
    recovery.update_xaxes(type="log", tickvals=_DISK_TICKS)

    write_page(
        path, "Replication layouts", [survival, reliability, loss, recovery], [f"{description}."]
    )


def _by_disks_down(values: Floats) -> tuple[Floats, Floats]:
    return np.arange(1.0, len(values)), values[1:]


def _add_lines(
    figure: Any,
    results: dict[str, LayoutResult],
    curve: Callable[[LayoutResult], tuple[Floats, Floats]],
) -> None:
    for (name, result), colour, dash in zip(results.items(), COLOURS, _DASHES, strict=False):
        x, y = curve(result)
        figure.add_scatter(x=x, y=y, name=name, mode="lines", line={"color": colour, "dash": dash})


def _add_simulations(figure: Any, results: dict[str, LayoutResult]) -> None:
    for (name, result), colour in zip(results.items(), COLOURS, strict=False):
        if result.simulation and result.simulation.losses:
            chance = result.simulation.loss_chance
            low, high = result.simulation.loss_chance_interval
            figure.add_scatter(
                x=result.curve_years[-1:],
                y=[chance],
                error_y={"array": [high - chance], "arrayminus": [chance - low]},
                name=f"{name}, simulated",
                mode="markers",
                marker={"color": colour},
            )
