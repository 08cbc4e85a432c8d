"""The report on IO."""

from typing import Any

from tiger.formats import count, percent, size
from tiger_adapters.presentation.charts import COLOURS
from tiger_adapters.presentation.columns import IO_CAUSES, WORST_DAYS
from tiger_adapters.report.facts import Timeline
from tiger_adapters.report.parts import Section, Table, add_level, add_line, in_percent, time_plot

_PB = 1e15


def io_section(timeline: Timeline) -> Section:
    io, total = timeline.io, timeline.io["total"]
    urgent = size(total["urgent_bytes"]) if total["urgent_bytes"] else "none"
    text = (
        f"Transitions, the moves that adapt redundancy, read and wrote "
        f"{size(total['transition_bytes'])}: {percent(total['transition_io_mean'])} of the fleet's "
        f"bandwidth. Of that, {urgent} was urgent: needed to restore safety, and so free to "
        f"pass the cap. Rebuilding failed disks took {size(total['reconstruction_bytes'])}, and "
        f"draining retired ones {size(total['drain_bytes'])}."
    )
    figures = [_transition_plot(timeline)]
    if total["backlog_days"]:
        text += f" The cap held work back on {count(total['backlog_days'], 'day')}."
        figures.append(_backlog_plot(timeline))
    tables = [
        Table("IO by cause", IO_CAUSES, io["causes"], text_columns=3),
        Table("Worst days for transitions", WORST_DAYS, io["worst_days"], text_columns=2),
    ]
    return Section(
        "IO", "What does it cost in IO?", [text], figures, tables=tables, command="tiger io"
    )


def _transition_plot(timeline: Timeline) -> Any:
    figure = time_plot("Transition IO against the cap", "Share of bandwidth (%)", timeline.dates)
    days, cap = timeline.days, timeline.io["transition_io_cap"]
    shares, urgent = (
        (days[flow] / days["bandwidth_bytes"].clip(1)).tolist()
        for flow in ("transition_bytes", "urgent_bytes")
    )
    add_line(
        figure, timeline.dates, in_percent(shares), "Transitions", COLOURS[0], line={"width": 1.2}
    )
    if any(urgent):
        marks = in_percent([share or None for share in urgent])
        marker = {"symbol": "diamond", "size": 6}
        add_line(
            figure, timeline.dates, marks, "Urgent part", COLOURS[3], mode="markers", marker=marker
        )
    add_level(figure, timeline.dates, 100 * cap, f"Cap, {percent(cap)}")
    return figure


def _backlog_plot(timeline: Timeline) -> Any:
    figure = time_plot(
        "Backlog: work that the cap held back", "IO waiting (PB)", timeline.dates, height=190
    )
    backlog = (timeline.days["backlog_bytes"] / _PB).round(6).tolist()
    add_line(figure, timeline.dates, backlog, "Backlog", COLOURS[1], fill="tozeroy")
    return figure
