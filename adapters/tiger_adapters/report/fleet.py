"""The report on the fleet's make-up, and on how far its log can be trusted."""

from bisect import bisect_left
from collections import defaultdict
from typing import Any

import numpy as np

from tiger.formats import count, percent
from tiger_adapters.presentation import warned
from tiger_adapters.presentation.charts import COLOURS, label
from tiger_adapters.presentation.columns import MODELS
from tiger_adapters.report.facts import Facts, Timeline
from tiger_adapters.report.parts import Row, Section, Table, add_line, time_plot

_NAMED_COLOURS = (*COLOURS[:6], "#4d4d4d")
_OTHERS_COLOUR = "#c8ccd0"
_FEW_FAILURES = 10


def fleet_section(facts: Facts) -> Section:
    models, when = facts.afr["models"], f" on {facts.afr['to']}"
    text = (
        f"The table counts the disks in service{when}. AFR is over all ages and dates; the "
        "planning AFR is the mean over those disks."
    )
    figures = []
    if timeline := facts.timeline:
        deployed, failed, retired = (
            int(timeline.days[event].sum()) for event in ("deployed", "failures", "retired")
        )
        text = f"{text} Deployed by then: {deployed:,}. Failed: {failed:,}. Retired: {retired:,}."
        figures.append(_make_up_plot(timeline, facts.afr["periods"]))
    tables = [Table("Models", MODELS, models)]
    title = "What is the fleet made of?"
    return Section("Fleet", title, [text], figures, tables=tables, command="tiger afr")


def warnings_section(facts: Facts) -> Section | None:
    if not (states := [row for row in facts.afr["states"] if row["model"] is None]):
        return None
    text = (
        "A disk is warned while its SMART readings put it in a state that this fleet has shown to "
        "be far worse than its model. It takes no new data, and is emptied within the IO cap."
    )
    tables = [Table("AFR by SMART readings", warned.STATES, states, leads=True)]
    if disks := facts.afr["warned_disks"]:
        first = disks[: warned.MOST_LISTED]
        tables.append(Table(warned.replace_first(disks), warned.WARNED_DISKS, first, leads=True))
    paragraphs = [" ".join([text, *warned.tell_track_record(facts.afr["warnings"])])]
    title = "Which disks are about to fail?"
    return Section("Warnings", title, paragraphs, tables=tables, command="tiger afr")


def _make_up_plot(timeline: Timeline, model_days: list[Row]) -> Any:
    by_model = defaultdict[str, Any](lambda: np.zeros(len(timeline.dates), int))
    for row in model_days:
        by_model[row["model"]][bisect_left(timeline.dates, row["period"])] = row["disk_days"]
    figure = time_plot("Disks in the log, by model", "Disks", timeline.dates, height=360)
    ranked = sorted(by_model.items(), key=lambda item: (-item[1].sum(), item[0]))
    layers = [
        (label(name), disks, colour)
        for (name, disks), colour in zip(ranked, _NAMED_COLOURS, strict=False)
    ]
    if others := [disks for _, disks in ranked[len(layers) :]]:
        layers.append(
            (count(len(others), "other model"), sum(others[1:], others[0]), _OTHERS_COLOUR)
        )
    for name, disks, colour in layers:
        style = {"stackgroup": "fleet", "fillcolor": colour, "line": {"width": 0}}
        add_line(figure, timeline.dates, disks.tolist(), name, colour, **style)
    return figure.update_layout(showlegend=True, yaxis={"tickformat": ",d"})


def quality_section(facts: Facts) -> Section:
    run, models, points = facts.run, facts.afr["models"], list(facts.run.warnings)
    if run.synthetic:
        points.append(
            "The fleet is synthetic: its figures show how Tiger works, not how disks fail."
        )
    if facts.timeline and facts.afr["to"] != (end := facts.timeline.summary["last_date"]):
        points.append(
            f"The fleet stored no data after {facts.afr['to']}, so the plots and the average day "
            f"end there, though the run goes on to {end}."
        )
    if facts.timeline and (partial := int(facts.timeline.days["partial"].sum())):
        points.append(f"The log was missing or incomplete on {count(partial, 'day')}.")
    if facts.timeline and (thin := [row for row in models if row["failures"] < _FEW_FAILURES]):
        thin_days, all_days = (sum(row["disk_days"] for row in rows) for rows in (thin, models))
        points.append(
            f"{count(len(thin), 'model')}, with {percent(thin_days / max(all_days, 1))} of the "
            f"disk-days, had fewer than {_FEW_FAILURES} failures, so the bounds there are wide."
        )
    points += [
        f"The learner was told to ignore {first} to {last}."
        for first, last in run.config.exclude_dates
    ]
    if run.kind == "cluster":
        text = "No log was read: the disks and their AFRs are as the embedding program told them."
    elif run.warnings:
        text = f"Reading the log drew {count(len(run.warnings), 'warning')}."
    elif run.scored_day != run.day:
        text = "No warning on the log is stored so far; the run is unfinished or still going."
    else:
        text = "Reading the log drew no warning."
    return Section("Data quality", "Can the data be trusted?", [text], points=points)
