"""The report on savings and the mix of schemes."""

from typing import Any

import numpy as np
from plotly.colors import sample_colorscale

from tiger.formats import percent, size
from tiger.reliability.codes import parse_code
from tiger.replay.limits import possible_savings
from tiger_adapters.presentation.charts import COLOURS
from tiger_adapters.report.facts import Facts, Timeline
from tiger_adapters.report.frontier import frontier_plots
from tiger_adapters.report.parts import Section, add_level, add_line, in_percent, time_plot

_MAX_BANDS = 7


def savings_section(facts: Facts, timeline: Timeline, is_compared: bool) -> Section:
    frontier = [] if is_compared else frontier_plots({facts.run.policy: timeline.summary})
    total, last, periods = (timeline.savings[key] for key in ("total", "last_day", "periods"))
    figure = time_plot(
        f"Space saved against {facts.run.config.baseline}", "Raw space saved (%)", timeline.dates
    )
    shares = [row["space_savings"] if row["user_bytes"] else None for row in periods]
    fill = {"fill": "tozeroy", "fillcolor": "rgba(0,114,178,.12)"}
    add_line(figure, timeline.dates, in_percent(shares), "Saved", COLOURS[0], **fill)
    best = possible_savings(facts.run.config)
    most = f"The most these schemes can save, {percent(best)}"
    add_level(figure, timeline.dates, 100 * best, most)
    text = (
        f"On an average day {size(total['user_bytes'])} of data took {size(total['raw_bytes'])} "
        f"of disk, where the baseline would have taken {size(total['baseline_bytes'])}. "
        f"On {timeline.dates[-1]} the savings stood at {percent(last['space_savings'])}, or "
        f"{size(last['saved_bytes'])}."
    )
    return Section(
        "Savings",
        "How much is saved?",
        [text],
        [figure, *frontier, _mix_plot(timeline)],
        command="tiger savings --price-per-tb 15",
    )


def scheme_bands(codes: list[str]) -> list[tuple[str, list[str], str]]:
    """The name, schemes and colour of each band, from dark and costly to light and cheap.

    More than a few colours cannot be told apart, so all but the two extremes may share bands.
    """
    codes = sorted(codes, key=lambda code: -parse_code(code).overhead)
    bands = [[code] for code in codes]
    if len(codes) > _MAX_BANDS:
        middle = np.array_split(np.array(codes[1:-1]), _MAX_BANDS - 2)
        bands = [bands[0], *(band.tolist() for band in middle), bands[-1]]
    places = np.linspace(0, 0.92, len(bands)).tolist() if len(bands) > 1 else [0.4] * len(bands)
    return [
        (band[0] if len(band) == 1 else f"{band[0]} to {band[-1]}", band, colour)
        for band, colour in zip(bands, sample_colorscale("Viridis", places), strict=True)
    ]


def _mix_plot(timeline: Timeline) -> Any:
    figure = time_plot(
        "Mix of schemes, from costly to cheap", "Share of the data (%)", timeline.dates
    )
    daily = [row["schemes"] for row in timeline.savings["periods"]]
    for name, codes, colour in scheme_bands(list(timeline.savings["total"]["schemes"])):
        shares = in_percent([sum(day.get(code, 0) for code in codes) for day in daily])
        style = {"stackgroup": "mix", "fillcolor": colour, "line": {"width": 0}}
        add_line(figure, timeline.dates, shares, name, colour, **style)
    return figure.update_layout(showlegend=True, yaxis={"range": [0, 100]})
