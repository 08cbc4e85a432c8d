"""Plots a sweep's savings against its IO and its risk."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from tiger_adapters.presentation.charts import COLOURS, label, new_figure, write_page
from tiger_adapters.sweeps.axes import spell_point
from tiger_adapters.sweeps.notes import tell_sweep

_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "star", "pentagon")
_MAX_LABELLED_POINTS = 24
_RISK = "relative_risk"
_AGAINST = (
    (_RISK, "Savings against risk", "Expected losses (multiples of the baseline's, log scale)"),
    ("transition_io_mean", "Savings against mean IO", "Mean transition IO (% of bandwidth)"),
    ("transition_io_peak", "Savings against peak IO", "The worst day's IO (% of bandwidth)"),
    (
        "hindsight_under_protected_share",
        "Savings against data below its target",
        "Below the MTTDL target with hindsight (% of byte-days)",
    ),
)

Row = dict[str, Any]


def write_sweep_page(path: Path, result: Row, sources: Sequence[str]) -> None:
    points, run = result["points"], result["runs"][0]["summary"]
    fleet = "a synthetic fleet" if run["synthetic"] else "a fleet"
    notes = [
        f"{len(result['runs']):,} replays of {', '.join(sources)}: {fleet} of {run['disks']:,} "
        f"disks, from {run['first_date']} to {run['last_date']}.",
        "A mark is the mean over the seeds, and its bars span them. Up and to the left is better. "
        "A filled mark is on the frontier: no other saves as much with no more mean IO, no more "
        "data below target or exposed, and no step past the baseline's risk.",
        *tell_sweep(result),
    ]
    if any(point["settings"].get("policy") == "oracle" for point in points):
        notes.append("The oracle is an upper bound that nobody could run, so it is never filled.")
    if any("backblaze" in source.lower() for source in sources):
        notes.append("The figures derive from Backblaze Drive Stats.")
    write_page(path, "Tiger sweep", [_plot(points, *against) for against in _AGAINST], notes)


def _plot(points: list[Row], cost: str, title: str, x_title: str) -> Any:
    """One series for each value of the first axis. The other axes are written by the marks."""
    figure = new_figure(title, x_title, "Raw space saved (%)")
    series: dict[str, list[Row]] = {}
    scale, unit = (1, "×") if cost == _RISK else (100, "%")
    for point in (each for each in points if each["mean"][cost] is not None):
        first_axis = dict(list(point["settings"].items())[:1])
        series.setdefault(spell_point(first_axis), []).append(point)
    for (name, in_series), colour, symbol in zip(series.items(), cycle(COLOURS), cycle(_SYMBOLS)):
        symbols = [symbol if point["on_frontier"] else f"{symbol}-open" for point in in_series]
        figure.add_scatter(
            name=label(name),
            x=[scale * point["mean"][cost] for point in in_series],
            y=[100 * point["mean"]["space_savings"] for point in in_series],
            error_x=_spread(in_series, cost, scale),
            error_y=_spread(in_series, "space_savings", 100),
            mode="markers+text" if len(points) <= _MAX_LABELLED_POINTS else "markers",
            marker={"color": colour, "symbol": symbols, "size": 11, "line": {"width": 2}},
            text=[label(_other_axes(point)) for point in in_series],
            textposition="top center",
            textfont={"size": 11},
            cliponaxis=False,
            hovertext=[label(spell_point(point["settings"])) for point in in_series],
            hovertemplate="%{hovertext}<br>%{y:.2f}% saved at %{x:.3g}" + unit + "<extra></extra>",
        )
    axis = {"rangemode": "tozero", "exponentformat": "none"}
    if cost == _RISK:
        axis = {"type": "log", "exponentformat": "none"}
        figure.add_vline(x=1, line={"dash": "dash", "width": 1.2})
    return figure.update_layout(showlegend=True, xaxis=axis, height=460)


def _other_axes(point: Row) -> str:
    others = dict(list(point["settings"].items())[1:])
    return spell_point(others) if others else ""


def _spread(points: list[Row], figure: str, scale: float) -> dict[str, Any]:
    return {
        "array": [scale * (point["max"][figure] - point["mean"][figure]) for point in points],
        "arrayminus": [scale * (point["mean"][figure] - point["min"][figure]) for point in points],
        "thickness": 1,
        "width": 0,
    }
