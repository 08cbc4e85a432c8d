"""What a report is made of. All text is plain: the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from tiger_adapters.presentation.charts import new_figure
from tiger_adapters.presentation.columns import Column, spell

Row = dict[str, Any]
Mood = Literal["good", "caution", "bad"]

INK, GREY = "#1b1f24", "#8c959f"


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    text_columns: int = 1
    leads: bool = False
    """Whether it comes before the plots."""

    @property
    def spelled(self) -> tuple[list[str], list[list[str]]]:
        return spell(self.columns, self.rows)


@dataclass(frozen=True)
class Section:
    name: str
    """For the list of contents."""
    title: str
    paragraphs: Sequence[str]
    figures: Sequence[Any] = ()
    small_figures: Sequence[tuple[str, str, Any]] = ()
    """A heading, a line below it and a plot, several to a row."""
    tables: Sequence[Table] = ()
    points: Sequence[str] = ()
    command: str = ""
    """What to run to learn more."""


@dataclass(frozen=True)
class Verdict:
    mood: Mood
    headline: str
    details: list[str]
    tiles: list[tuple[str, str, str]] = field(default_factory=list)
    """A name, a figure and a line below it."""


def plot(title: str, x_title: str, y_title: str, height: int = 320) -> Any:
    """An empty plot. The page prints its title from `meta`, since plotly's own would not wrap."""
    return new_figure("", x_title, y_title).update_layout(
        meta=title,
        height=height,
        font={"family": "system-ui, sans-serif", "color": INK},
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        margin={"l": 64, "r": 40, "t": 30, "b": 45},
        xaxis={"ticklabelstandoff": 5, "title": {"font": {"size": 13}, "standoff": 8}},
        yaxis={"ticklabelstandoff": 5, "title": {"font": {"size": 13}}, "rangemode": "tozero"},
    )


def time_plot(title: str, y_title: str, dates: Sequence[str], height: int = 320) -> Any:
    """All plots of a run span the same dates, so that they can be read against each other."""
    axis = {"type": "date", "hoverformat": "%Y-%m-%d"}
    span = {"range": [dates[0], dates[-1]]} if len(dates) > 1 else {}
    return plot(title, "Date", y_title, height).update_layout(
        hovermode="x unified", xaxis=axis | span
    )


def in_percent(shares: Sequence[float | None]) -> list[float | None]:
    return [None if share is None else float(f"{100 * share:.4g}") for share in shares]


def add_line(figure: Any, x: Sequence[Any], y: Any, name: str, colour: str, **style: Any) -> None:
    """A lone point would not show as a line."""
    line = {"color": colour, "width": 1.6} | style.pop("line", {})
    mode = style.pop("mode", "lines" if len(x) > 1 else "markers")
    hover = {"namelength": -1}
    figure.add_scatter(x=x, y=y, name=name, mode=mode, line=line, hoverlabel=hover, **style)


def add_level(figure: Any, x: Sequence[Any], y: float, name: str) -> None:
    """A dashed line across the plot, named in the legend."""
    style = {"line": {"dash": "dash", "width": 1.2}, "hoverinfo": "skip"}
    add_line(figure, [x[0], x[-1]], [y, y], name, INK, **style)
