"""The look that all of Tiger's plots share, and a page that holds them and works offline."""

import html
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from plotly.offline import get_plotlyjs

from tiger_adapters.files import refuse_database, replace_text

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#000000", "#999999")
"""The Okabe-Ito palette, which colour-blind readers can tell apart, with grey for its yellow."""

_TEMPLATES = Environment(
    loader=PackageLoader("tiger_adapters"), autoescape=True, undefined=StrictUndefined
)


def _with_code(text: str) -> Markup:
    """Plain text as HTML, with what is in backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


_TEMPLATES.filters["with_code"] = _with_code


def label(text: object) -> str:
    """Users' text, made safe for a title or legend, where plotly would read HTML and %{...}."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def new_figure(title: str, x_title: str, y_title: str) -> Any:
    """An empty plot. Give each axis title its unit, and pass users' text through `label`."""
    return go.Figure(
        layout={
            "template": "plotly_white",
            "title": {"text": title, "font": {"size": 16}, "x": 0.01},
            "xaxis": {"title": {"text": x_title}},
            "yaxis": {"title": {"text": y_title}},
            "colorway": COLOURS,
            "modebar": {"orientation": "v"},
            "height": 400,
            "margin": {"l": 70, "r": 40, "t": 50, "b": 50},
        }
    )


def embed(figure: Any) -> Markup:
    """A plot as HTML, for a template that extends page.html."""
    # Unless told not to, plotly offers a button that uploads the plot's data.
    config = {"displaylogo": False, "responsive": True, "showSendToCloud": False}
    return Markup(figure.to_html(full_html=False, include_plotlyjs=False, config=config))


def write_template(path: Path, template: str, *, title: str, **values: Any) -> None:
    """Render a template that extends page.html into one file that needs no network."""
    refuse_database(path)
    page = _TEMPLATES.get_template(template)
    replace_text(
        path, page.render(title=title, plotly=Markup(get_plotlyjs()), embed=embed, **values)
    )


def write_page(path: Path, title: str, figures: Sequence[Any], notes: Sequence[str] = ()) -> None:
    """Write a page with some paragraphs of plain text and then the plots."""
    write_template(path, "plots.html", title=title, figures=figures, notes=notes)
