"""The report on AFR curves: evidence, estimates, bands and change points."""

from typing import Any

import numpy as np

from tiger.afr.bounds import lower_bound
from tiger.formats import count, percent
from tiger.units import DAYS_PER_YEAR
from tiger_adapters.presentation.charts import COLOURS
from tiger_adapters.report.facts import Facts
from tiger_adapters.report.parts import GREY, INK, Row, Section, add_line, in_percent, plot

_MAX_MODELS = 12
_HEADROOM = 1.35


def curves_section(facts: Facts) -> Section | None:
    models = [model for model in facts.afr["models"] if model["disk_days"]]
    if not models:
        return None
    shown, confidence = models[:_MAX_MODELS], facts.afr["confidence"]
    text = (
        "The annual failure rate (AFR) of each model by age, as known at the end. Dots are what "
        "was observed in 30 days of age, larger where there was more evidence. The line is the "
        f"estimate, in a band between its one-sided {percent(confidence)} bounds; it steps at the "
        "change points, which are dotted. Tiger plans by the dashed line, which also follows the "
        "failures of recent months, and is at the "
        f"baseline's {percent(facts.run.config.baseline_afr)} where too little is known."
    )
    if len(models) > len(shown):
        text += f" These are the {len(shown)} of {len(models):,} models with the most disk-days."
    figures = [
        (
            model["model"],
            f"{count(model['failures'], 'failure')} in {model['disk_days']:,} disk-days: "
            f"{percent(model['afr'])} overall",
            _curve_plot(facts.afr, model),
        )
        for model in shown
    ]
    title = "How reliable are the disks?"
    return Section(
        "AFR curves", title, [text], small_figures=figures, command="tiger afr --model NAME"
    )


def _curve_plot(afr: Row, model: Row) -> Any:
    phases, planning, evidence = (
        [row for row in afr[table] if row["model"] == model["model"]]
        for table in ("phases", "planning", "evidence")
    )
    phases = [phase for phase in phases if phase["disk_days"]]
    ages = evidence[0]["from_age_days"], evidence[-1]["to_age_days"] + 1
    figure = plot("", "Age (years)", "AFR (%)", height=270)
    _add_observed(figure, evidence)
    if phases:
        _add_phases(figure, phases, ages, afr["confidence"], model["dispersion"])
    planned = _stairs(planning, [step["planning_afr"] for step in planning], ages)
    add_line(figure, *planned, "Planning", COLOURS[3], line={"dash": "dash"})
    dotted = {"type": "line", "yref": "paper", "y0": 0, "y1": 1}
    line = {"color": INK, "dash": "dot", "width": 1}
    points = [days / DAYS_PER_YEAR for days in model["change_points_days"]]
    return figure.update_layout(
        shapes=[dotted | {"x0": years, "x1": years, "line": line} for years in points],
        margin={"l": 50, "t": 28, "b": 42},
        legend={"font": {"size": 11}},
        xaxis={"range": [age / DAYS_PER_YEAR for age in ages]},
        yaxis={"range": [0, _top_percent(phases, planning, evidence)]},
    )


def _add_phases(
    figure: Any, phases: list[Row], ages: tuple[int, int], confidence: float, dispersion: float
) -> None:
    failures, disk_days, afrs, bounds = (
        [phase[key] for phase in phases] for key in ("failures", "disk_days", "afr", "bound")
    )
    x, highs = _stairs(phases, bounds, ages)
    _, lows = _stairs(
        phases, lower_bound(failures, disk_days, confidence, dispersion).tolist(), ages
    )
    band = {"fill": "toself", "fillcolor": "rgba(0,114,178,.2)", "line": {"width": 0}}
    add_line(figure, x + x[::-1], highs + lows[::-1], "Band", COLOURS[0], hoverinfo="skip", **band)
    add_line(figure, *_stairs(phases, afrs, ages), "Estimate", COLOURS[0], line={"width": 2})


def _stairs(
    rows: list[Row], values: list[float], ages: tuple[int, int]
) -> tuple[list[float], list[float | None]]:
    """The corners, in years and percent, of values that each hold from a row's age to the next."""
    edges = np.clip([*(row["from_age_days"] for row in rows), ages[1]], *ages) / DAYS_PER_YEAR
    shown = np.flatnonzero(np.diff(edges) > 0)
    x = np.column_stack([edges[shown], edges[shown + 1]]).ravel().round(4).tolist()
    return x, in_percent(np.repeat(np.array(values)[shown], 2).tolist())


def _add_observed(figure: Any, evidence: list[Row]) -> None:
    disk_days = np.array([row["disk_days"] for row in evidence])
    middles = [(row["from_age_days"] + row["to_age_days"]) / 2 / DAYS_PER_YEAR for row in evidence]
    add_line(
        figure,
        [round(years, 3) for years in middles],
        in_percent([row["afr"] for row in evidence]),
        "Observed",
        GREY,
        mode="markers",
        marker={
            "size": (3 + 4 * np.sqrt(disk_days / disk_days.max())).tolist(),
            "line": {"width": 0},
        },
        text=[
            f"{count(row['failures'], 'failure')} in {row['disk_days']:,} disk-days"
            for row in evidence
        ],
    )


def _top_percent(phases: list[Row], planning: list[Row], evidence: list[Row]) -> float:
    """High enough for all that is well known; a stray dot on thin evidence must not flatten it."""
    enough = max(row["disk_days"] for row in evidence) / 10
    solid = [row for row in evidence if row["disk_days"] >= enough]
    starts = [step["from_age_days"] for step in planning]
    places = np.searchsorted(starts, [row["from_age_days"] for row in solid], side="right") - 1
    planned = max(planning[place]["planning_afr"] for place in places)
    observed = float(np.quantile([row["afr"] for row in solid], 0.95))
    return float(100 * _HEADROOM * max(planned, observed, *(phase["afr"] for phase in phases)))
