"""The plot of savings against risk: the fixed codes as a curve, and each policy as a point."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

from tiger_adapters.presentation.charts import COLOURS, label
from tiger_adapters.report.parts import GREY, Row, add_line, in_percent, plot

SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star", "cross")
_NAMED_CODES = 8


def frontier_plots(summaries: Mapping[str, Row]) -> list[Any]:
    """The plot, in a list that is empty if no run has hindsight or a stored frontier."""
    scored = {name: run for name, run in summaries.items() if run.get("frontier")}
    if not scored:
        return []
    figure = plot(
        "Savings against risk: above the curve is better than any fixed code",
        "Risk of data loss (times the baseline's, log scale)",
        "Raw space saved, net of disks kept empty (%)",
        height=420,
    )
    codes = next(iter(scored.values()))["frontier"]
    names, step = [code["code"] for code in codes], -(-len(codes) // _NAMED_CODES)
    add_line(
        figure,
        [code["relative_risk"] for code in codes],
        in_percent([code["space_savings"] for code in codes]),
        "Fixed codes",
        GREY,
        mode="lines+markers+text",
        text=[name if (len(names) - 1 - at) % step == 0 else "" for at, name in enumerate(names)],
        textposition="bottom right",
        hovertext=names,
        cliponaxis=False,
    )
    for (name, run), colour, symbol in zip(scored.items(), cycle(COLOURS), cycle(SYMBOLS)):
        style = {"mode": "markers", "marker": {"symbol": symbol, "size": 13}}
        savings = in_percent([run["net_space_savings"]])
        add_line(figure, [run["relative_risk"]], savings, label(name), colour, **style)
    figure.add_vline(x=1, line={"dash": "dash", "width": 1, "color": GREY})
    axis = {"type": "log", "dtick": 1, "exponentformat": "none"}
    return [figure.update_layout(showlegend=True, xaxis=axis, margin={"r": 70})]
