"""The report on safety: the MTTDL distribution (Tiger paper, Figure 10) and under-protection."""

import math
from typing import Any

import numpy as np

from tiger.arrays import Floats
from tiger.formats import count, percent, size
from tiger_adapters.presentation.caveats import spell_hours
from tiger_adapters.presentation.charts import COLOURS
from tiger_adapters.presentation.columns import times
from tiger_adapters.report.facts import Facts, Timeline
from tiger_adapters.report.parts import INK, Row, Section, add_line, in_percent, plot, time_plot
from tiger_adapters.report.space import scheme_bands

_BINS = 60
_LOWEST_SHOWN = 0.5
_MEASURES = (
    ("under_protected_bytes", "At the AFRs known at the time", "At planning AFRs", 3, "solid"),
    (
        "hindsight_under_protected_bytes",
        "With hindsight, at the AFR that each model showed at each age",
        "With hindsight, by age",
        0,
        "dot",
    ),
    (
        "calendar_under_protected_bytes",
        "At its AFR in the 91 days around each date",
        "With hindsight, by date",
        2,
        "dash",
    ),
)
"""A column of the days, the start of its sentence, and its line's name, colour and dash."""


def safety_section(facts: Facts) -> Section:
    paragraphs, figures = [_tell_margins(facts.volumes)], []
    if facts.run.config.match_baseline_risk:
        paragraphs[0] += (
            " Here the target is what the baseline would give on the fleet's mean disk."
        )
    if judged := [volume for volume in facts.volumes["volumes"] if volume["margin"]]:
        figures.append(_margin_plot(facts, judged))
    if timeline := facts.timeline:
        unsafe = {column: np.nan_to_num(timeline.days[column]) for column, *_ in _MEASURES}
        told = _MEASURES if facts.run.kind == "replay" else _MEASURES[:1]
        paragraphs.append(
            " ".join(
                f"{opening}, {_tell_days(timeline, unsafe[column], 'below the target')}."
                for column, opening, *_ in told
            )
        )
        if any(daily.any() for daily in unsafe.values()):
            figures.append(_under_protection_plot(timeline))
        paragraphs.append(_tell_losses(timeline.summary))
        if (exposed := np.nan_to_num(timeline.days["exposed_bytes"])).any():
            when = _tell_days(timeline, exposed, "exposed")
            paragraphs.append(
                "A stripe is exposed if the loss of one host, or of the rack or datacenter that "
                f"it should survive, would destroy it. Here {when}."
            )
            figures.append(_exposure_plot(timeline))
    paragraphs = list(filter(None, paragraphs))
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


def _tell_losses(summary: Row) -> str:
    needed, assumed = summary["rebuild_hours"], summary["assumed_rebuild_hours"]
    rebuild = (
        f"With all the fleet's bandwidth a disk is rebuilt in {spell_hours(needed)}; the MTTDLs "
        f"assume {spell_hours(assumed)}."
    ) * (needed is not None)
    if not summary["baseline_loss_events_per_year"]:
        return rebuild
    return (
        f"The fleet could expect {summary['loss_events_per_year']:.2g} losses of a volume in a "
        f"year, and under the baseline {summary['baseline_loss_events_per_year']:.2g}. {rebuild}"
    )


def _tell_days(timeline: Timeline, unsafe_bytes: Floats, state: str) -> str:
    if not unsafe_bytes.any():
        return f"no data ended a day {state}"
    shares = unsafe_bytes / timeline.days["user_bytes"].clip(1)
    worst, days = int(unsafe_bytes.argmax()), int((unsafe_bytes > 0).sum())
    return (
        f"some data was {state} on {count(days, 'day')}, most of all "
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
    for name, band, colour in scheme_bands(sorted({*ever_used, *codes.tolist()})):
        if not (chosen := np.isin(codes, band)).any():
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
    for column, _, name, colour, dash in _MEASURES:
        if not np.isnan(timeline.days[column]).all():
            shares = _daily_percent(timeline, column)
            add_line(figure, timeline.dates, shares, name, COLOURS[colour], line={"dash": dash})
    return figure


def _exposure_plot(timeline: Timeline) -> Any:
    figure = time_plot("Exposed data", "Share of the data (%)", timeline.dates, height=260)
    shares = _daily_percent(timeline, "exposed_bytes")
    add_line(figure, timeline.dates, shares, "Exposed", COLOURS[3], fill="tozeroy")
    return figure


def _daily_percent(timeline: Timeline, column: str) -> list[float | None]:
    """Days that an earlier release stored may lack the figure."""
    shares = (timeline.days[column] / timeline.days["user_bytes"].clip(1)).tolist()
    return in_percent([None if math.isnan(share) else share for share in shares])
