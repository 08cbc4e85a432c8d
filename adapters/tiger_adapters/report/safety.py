"""The report on safety: the MTTDL distribution (Tiger paper, Figure 10) and under-protection."""

import math
from typing import Any

import numpy as np

from tiger.arrays import Floats
from tiger.formats import count, percent, size
from tiger_adapters.presentation.charts import COLOURS
from tiger_adapters.presentation.columns import times
from tiger_adapters.report.facts import Facts, Timeline
from tiger_adapters.report.parts import INK, Row, Section, add_line, in_percent, plot, time_plot
from tiger_adapters.report.space import scheme_bands

_BINS = 60
_LOWEST_SHOWN = 0.5


def safety_section(facts: Facts) -> Section:
    paragraphs, figures = [_tell_margins(facts.volumes)], []
    if judged := [volume for volume in facts.volumes["volumes"] if volume["margin"]]:
        figures.append(_margin_plot(facts, judged))
    if timeline := facts.timeline:
        planned = timeline.days["under_protected_bytes"]
        hindsight = np.nan_to_num(timeline.days["hindsight_under_protected_bytes"])
        text = f"At the AFRs known at the time, {_tell_days(timeline, planned)}."
        if hindsight.any():
            text += f" With hindsight, {_tell_days(timeline, hindsight)}."
        elif facts.run.kind == "replay":
            text += " With hindsight, at the AFRs that the whole log shows, none was below it."
        paragraphs.append(text)
        if planned.any() or hindsight.any():
            figures.append(_under_protection_plot(timeline))
    return Section(
        "Safety", "Is it safe?", paragraphs, figures, command="tiger volumes --by margin"
    )


def _tell_margins(volumes: Row) -> str:
    total, when = volumes["total"], f"On {volumes['to']} there"
    text = (
        "A volume's margin is its mean time to data loss (MTTDL) over the target. Below 1 it is "
        "under-protected; far above, it may be using more space than it needs. "
        f"{when} {'was' if total['volumes'] == 1 else 'were'} {count(total['volumes'], 'volume')}"
    )
    if total["median_margin"] is None:
        return f"{text}."
    unmended = sum(volume["margin"] == 0 for volume in volumes["volumes"])
    return (
        f"{text}, with a median margin of {times(total['median_margin'])} and a least of "
        f"{times(total['min_margin'])}."
    ) + (f" {unmended:,} with a fragment on a disk that is gone are not plotted." * bool(unmended))


def _tell_days(timeline: Timeline, unsafe_bytes: Floats) -> str:
    if not unsafe_bytes.any():
        return "no data ended a day below the target"
    shares = unsafe_bytes / timeline.days["user_bytes"].clip(1)
    worst, days = int(unsafe_bytes.argmax()), int((unsafe_bytes > 0).sum())
    return (
        f"some data was below the target on {count(days, 'day')}, most of all "
        f"on {timeline.dates[worst]}: {size(unsafe_bytes[worst])}, or {percent(shares[worst])}"
    )


def _margin_plot(facts: Facts, volumes: list[Row]) -> Any:
    figure = plot(
        f"MTTDL of the volumes on {facts.volumes['to']}, at planning AFRs",
        "MTTDL (multiples of the target, log scale)",
        "Share of the data (%)",
    )
    logs = np.log10([volume["margin"] for volume in volumes])
    weights = np.array([volume["user_bytes"] for volume in volumes], float)
    weights *= 100 / max(facts.volumes["total"]["user_bytes"], 1)
    codes = np.array([volume["scheme"] for volume in volumes])
    low, high = min(logs.min(), math.log10(_LOWEST_SHOWN)), max(logs.max(), 1)
    # The target is an edge, so that no bar holds both safe and unsafe data.
    step = (high - low) / _BINS
    edges = np.arange(math.floor(low / step), math.floor(high / step) + 2) * step
    lefts, widths = 10 ** edges[:-1], np.diff(10**edges)
    # The same bands as in the mix of schemes, so that a colour means one thing throughout.
    ever_used = facts.timeline.savings["total"]["schemes"] if facts.timeline else ()
    for name, own, colour in scheme_bands(sorted({*ever_used, *codes.tolist()})):
        if not (chosen := np.isin(codes, own)).any():
            continue
        shares = np.histogram(logs[chosen], edges, weights=weights[chosen])[0]
        figure.add_bar(
            x=lefts.tolist(),
            y=shares.tolist(),
            width=widths.tolist(),
            offset=0,
            name=name,
            marker={"color": colour, "line": {"width": 0}},
            hovertemplate="from %{x:.3g}×: %{y:.3g}% of the data",
        )
    figure.add_vline(x=1, line={"color": INK, "dash": "dash", "width": 1.2})
    target = {"text": "Target", "xanchor": "right", "showarrow": False}
    figure.add_annotation(x=0, y=0.97, yref="paper", xshift=-4, **target)
    steps = (1, 2, 5) if high - low < 4 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / 12))
    ticks = [first * 10.0**power for power in powers for first in steps]
    labels = {"tickvals": ticks, "ticktext": [f"{tick:,g}×" for tick in ticks]}
    axis = {"type": "log", "range": [edges[0], edges[-1]], **labels}
    return figure.update_layout(barmode="stack", showlegend=True, xaxis=axis)


def _under_protection_plot(timeline: Timeline) -> Any:
    figure = time_plot("Data below its target", "Share of the data (%)", timeline.dates, height=260)
    for column, name, colour, dash in (
        ("under_protected_bytes", "At planning AFRs", COLOURS[3], "solid"),
        ("hindsight_under_protected_bytes", "With hindsight", COLOURS[0], "dot"),
    ):
        shares = (timeline.days[column] / timeline.days["user_bytes"].clip(1)).tolist()
        if not math.isnan(shares[0]):
            add_line(figure, timeline.dates, in_percent(shares), name, colour, line={"dash": dash})
    return figure
