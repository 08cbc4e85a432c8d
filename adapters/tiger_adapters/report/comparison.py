"""The report on policies side by side (Tiger paper, Figures 7 to 9 and 11)."""

from itertools import cycle
from typing import Any

from tiger.formats import percent
from tiger.reliability.codes import parse_code
from tiger_adapters.presentation.caveats import spell_risk
from tiger_adapters.presentation.charts import COLOURS, label
from tiger_adapters.presentation.columns import policy_columns, policy_label
from tiger_adapters.report.frontier import SYMBOLS, frontier_plots
from tiger_adapters.report.parts import Row, Section, Table, add_line, in_percent, plot, time_plot

_DASHES = ("solid", "dash", "dashdot", "dot", "longdash", "longdashdot")


def rank_policies(comparison: Row) -> str:
    """One sentence, for the verdict."""
    ranked = sorted(comparison["policies"].items(), key=lambda item: -item[1]["space_savings"])
    shares = (
        f"{policy_label(name, summary)} {percent(summary['space_savings'])} at "
        f"{spell_risk(summary.get('relative_risk'))}"
        for name, summary in ranked
    )
    return f"Savings and risk by policy: {', '.join(shares)}."


def comparison_section(comparison: Row) -> Section:
    policies = comparison["policies"].items()
    rows = [summary | {"name": policy_label(name, summary)} for name, summary in policies]
    text = (
        "Each policy ran on the same log, with the same settings and accounting. IO is the "
        f"transitions' share of the fleet's bandwidth. {comparison.get('footing', '')}"
    )
    if dates := comparison.get("sample_dates"):
        text += f" Viable disks and risk diversity are means over {', '.join(dates)}."
    text += " The sections after this one are about the policy in the verdict."
    return Section(
        "Policies",
        "Would something simpler do as well?",
        [text],
        [
            *frontier_plots(comparison["policies"]),
            *_time_plots(comparison),
            *_scheme_plots(comparison),
        ],
        tables=[Table("Policies", policy_columns(rows), rows, leads=True)],
        points=[f"{name}: {note}" for name, note in comparison.get("notes", {}).items()],
    )


def _styles(comparison: Row) -> dict[str, tuple[str, str, str]]:
    """A policy looks the same in every plot, and differs from the others in more than colour."""
    styles = zip(cycle(COLOURS), cycle(_DASHES), cycle(SYMBOLS))
    return dict(zip(comparison["policies"], styles, strict=False))


def _time_plots(comparison: Row) -> list[Any]:
    if not (days := comparison.get("days")):
        return []
    savings = time_plot("Space saved, by policy", "Raw space saved (%)", days["date"])
    io = time_plot("Transition IO, by policy", "Share of bandwidth (%, log scale)", days["date"])
    for name, (colour, dash, symbol) in _styles(comparison).items():
        shares = in_percent(days["space_savings"][name])
        add_line(savings, days["date"], shares, label(name), colour, line={"dash": dash})
        if any(busy := [share or None for share in days["transition_io"][name]]):
            style = {"mode": "markers", "marker": {"symbol": symbol, "size": 4.5, "opacity": 0.75}}
            add_line(io, days["date"], in_percent(busy), label(name), colour, **style)
    io.update_layout(showlegend=True, yaxis={"type": "log", "dtick": 1, "exponentformat": "none"})
    return [savings, io] if io.data else [savings]


def _scheme_plots(comparison: Row) -> list[Any]:
    figures = []
    for key, title, y_title in (
        ("viable_disks", "Disks that can hold each scheme", "Viable disks (% of the fleet)"),
        ("risk_diversity", "Risk diversity", "Models in a stripe (% of the fleet's)"),
    ):
        if not (by_policy := comparison.get(key)):
            continue
        figure = plot(title, "Scheme, from costly to cheap", y_title, height=380)
        for name, (colour, _, symbol) in _styles(comparison).items():
            if shares := by_policy.get(name):
                # No line: neighbours in cost may differ in parities, and so lie far apart.
                style = {"mode": "markers", "marker": {"symbol": symbol, "size": 8}}
                add_line(
                    figure,
                    list(shares),
                    in_percent(list(shares.values())),
                    label(name),
                    colour,
                    **style,
                )
        codes = {code for shares in by_policy.values() for code in shares}
        order = sorted(codes, key=lambda code: (-parse_code(code).overhead, code))
        axis = {"type": "category", "categoryorder": "array", "categoryarray": order}
        figures.append(figure.update_layout(showlegend=True, xaxis=axis, hovermode="x unified"))
    return figures
