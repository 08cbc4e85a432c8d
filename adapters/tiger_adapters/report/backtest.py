"""The report on whether the planning AFRs held."""

from typing import Any

from tiger.formats import percent
from tiger_adapters.presentation.backtest import verdict
from tiger_adapters.presentation.charts import COLOURS
from tiger_adapters.report.parts import GREY, INK, Row, Section, add_line, in_percent, plot

_MAX_MODELS = 12
_HEADROOM = 1.35


def backtest_section(answer: Row) -> Section | None:
    """From the answer of `tiger.queries.backtest`."""
    if not answer["models"]:
        return None
    shown = answer["models"][:_MAX_MODELS]
    guide = (
        "Each plot shows a model's mean planning AFR on every 30th day, beside the AFR of the 90 "
        "days that followed. A cross marks a day on which the planning AFR fell short. Only "
        "models with at least 1,000 disks are scored."
    )
    if len(answer["models"]) > len(shown):
        guide += f" These are the largest {len(shown)} of {len(answer['models']):,}."
    figures = [
        (
            model["model"],
            f"Held on {percent(model['coverage'])} of the days scored",
            _plot([row for row in answer["forecasts"] if row["model"] == model["model"]]),
        )
        for model in shown
    ]
    return Section(
        "Back-test",
        "Did the planning AFRs hold?",
        [verdict(answer), guide],
        small_figures=figures,
        command="tiger afr --backtest",
    )


def _plot(rows: list[Row]) -> Any:
    figure, dates = plot("", "", "AFR (%)", height=270), [row["date"] for row in rows]
    followed, planning, reference = (
        [row[f"{key}_afr"] for row in rows] for key in ("followed", "planning", "reference")
    )
    add_line(figure, dates, in_percent(followed), "Followed", COLOURS[0], line={"width": 2})
    add_line(figure, dates, in_percent(planning), "Planning", COLOURS[3], line={"dash": "dash"})
    add_line(figure, dates, in_percent(reference), "Reference", GREY, line={"width": 1})
    if missed := [row for row in rows if not row["covered"]]:
        x, y = [row["date"] for row in missed], in_percent([row["followed_afr"] for row in missed])
        cross = {"mode": "markers", "marker": {"symbol": "x", "size": 7}, "hoverinfo": "skip"}
        add_line(figure, x, y, "Short", INK, showlegend=False, **cross)
    # A new model's first bounds are far above all that follows, and must not flatten it.
    top = max(*followed, sorted(planning)[len(planning) * 9 // 10])
    return figure.update_layout(
        margin={"l": 50, "t": 28, "b": 42},
        legend={"font": {"size": 11}},
        hovermode="x unified",
        xaxis={"type": "date", "hoverformat": "%Y-%m-%d"},
        yaxis={"range": [0, 100 * _HEADROOM * top]},
    )
