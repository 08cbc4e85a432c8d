"""Shows fitted distributions as tables, JSON or plots."""

import dataclasses
import datetime
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tiger.provisioning.fitting import Fit, gaps_between
from tiger_adapters.cli.output import print_table

_REJECTED_BELOW = 0.05
_PLOTTED_POINTS = 400

Replacements = Mapping[str, Sequence[datetime.datetime]]


def describe_fit(fit: Fit) -> dict[str, Any]:
    """`model` has the keys of `between_failures` in a system file."""
    model = fit.model.model_dump(exclude_none=True)
    return {**dataclasses.asdict(fit), "model": model, "mean_hours": fit.model.mean()}


def print_fits(part: str, replacements: int, fits: Sequence[Fit]) -> None:
    print_table(
        ("Distribution", "Mean gap (h)", "BIC", "Chi-squared", "Degrees", "p", "Verdict"),
        [
            (
                fit.model.distribution,
                f"{fit.model.mean():,.1f}",
                f"{fit.bic:,.1f}",
                f"{fit.chi_squared:,.1f}",
                fit.degrees_of_freedom,
                "n/a" if fit.p_value is None else f"{fit.p_value:.3f}",
                _verdict(fit),
            )
            for fit in fits
        ],
        title=f"{part}: {replacements:,} replacements, best fit first",
    )
    entries = (
        f"{key} = {json.dumps(value) if isinstance(value, str) else f'{value:.5g}'}"
        for key, value in fits[0].model.model_dump(exclude_none=True).items()
    )
    print(f"between_failures = {{ {', '.join(entries)} }}\n")


def _verdict(fit: Fit) -> str:
    if fit.p_value is None:
        return "untested"
    return "rejected" if fit.p_value < _REJECTED_BELOW else "plausible"


def plot_fits(path: Path, log: Replacements, fits: Mapping[str, Sequence[Fit]]) -> None:
    from tiger_adapters.presentation.charts import COLOURS, label, new_figure, write_page

    names = sorted({fit.model.distribution for part_fits in fits.values() for fit in part_fits})
    figures = []
    for part, part_fits in fits.items():
        gaps = gaps_between(log[part])
        ordered = np.sort(gaps.ticks)
        ticks = np.unique(np.geomspace(1, ordered[-1] + 1, _PLOTTED_POINTS).astype(np.int64)) - 1
        ticks = ticks[ticks >= ordered[0]]
        hours = (ticks + 1) * gaps.tick_hours
        figure = new_figure(label(part), "Time between replacements (hours)", "Share of gaps below")
        seen = np.searchsorted(ordered, ticks, "right") / len(ordered)
        figure.add_scatter(x=hours, y=seen, name="log", line={"color": "black", "shape": "hv"})
        for fit in part_fits:
            figure.add_scatter(
                x=hours,
                y=1 - gaps.chance_above(fit.model, ticks),
                name=f"{fit.model.distribution} ({_verdict(fit)})",
                line={"color": COLOURS[names.index(fit.model.distribution)], "width": 1.5},
            )
        figures.append(figure.update_traces(mode="lines").update_xaxes(type="log", dtick=1))
    notes = ["The best fit by BIC comes first. Verdicts are of a chi-squared test at 5%."]
    write_page(path, "Time between replacements", figures, notes)
