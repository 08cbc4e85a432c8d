"""Writes advice as one HTML file that works offline."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import plotly.graph_objects as go

from tiger.reliability.topology import HOST
from tiger_adapters.advice import hosts, phrases
from tiger_adapters.advice.phrases import Row
from tiger_adapters.advice.sheet import sheet_of
from tiger_adapters.presentation.charts import COLOURS, label, new_figure, write_template

_BLUE, _ORANGE, _RED = COLOURS[0], COLOURS[1], COLOURS[3]
_GREY = "#C9D1D9"
_LEGEND = {"orientation": "h", "x": 1, "xanchor": "right", "y": 1.02, "yanchor": "bottom"}


def write_advice_page(path: Path, answer: Row) -> None:
    figure = _exposure_figure(answer) if "pools" in answer else _schemes_figure(hosts.shown(answer))
    write_template(path, "advice.html", title="Tiger advice", sheet=sheet_of(answer), figure=figure)


def _exposure_figure(answer: Row) -> Any:
    touched = answer["volumes_by_host"]
    destroyed, stopped = Counter[str](), Counter[str]()
    for pool in answer["pools"]:
        for unit in pool["levels"][HOST]["units"]:
            destroyed[unit["name"]] += unit["destroyed"]
            stopped[unit["name"]] += unit["stopped"]
    names = sorted(touched, key=lambda name: (-destroyed[name], -stopped[name], name))
    volumes = f"{phrases.volume(answer['system']).capitalize()}s with a chunk on it"
    figure = new_figure("If one host were lost", "", volumes)
    unharmed = {name: touched[name] - destroyed[name] - stopped[name] for name in names}
    for title, counts, colour in (
        ("Destroyed", destroyed, _RED),
        ("IO stops", stopped, _ORANGE),
        ("No further harm", unharmed, _GREY),
    ):
        bars = [counts[name] for name in names]
        figure.add_trace(go.Bar(name=title, x=list(map(label, names)), y=bars, marker_color=colour))
    return figure.update_layout(barmode="stack", xaxis_type="category", legend=_LEGEND)


def _schemes_figure(rows: Sequence[Row]) -> Any:
    figure = new_figure("Space against safety", "Usable (TB)", "Nines")
    for title, flawed, colour in (("Meets every aim", False, _BLUE), ("Has a flaw", True, _RED)):
        shown = [row for row in rows if bool(row["flaws"]) == flawed]
        points = go.Scatter(
            name=title,
            x=[row["usable_bytes"] / 1e12 for row in shown],
            y=[row["nines"] for row in shown],
            text=[phrases.short_scheme(row["scheme"]) for row in shown],
            mode="markers+text",
            textposition="top center",
            marker={"color": colour, "size": 10},
            cliponaxis=False,
        )
        figure.add_trace(points)
    return figure.update_layout(legend=_LEGEND)
