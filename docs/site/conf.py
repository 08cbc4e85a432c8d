"""Builds the manual with Sphinx, from the repository's Markdown as it stands: see `make docs`.

The pages stay readable without Sphinx, so what only the site needs is added to them as they are
read: the menu, each command's options, and the docstrings of the public names.
"""

import importlib
import re
from typing import Any

import typer
from sphinx.application import Sphinx

from tiger_adapters.cli.app import _build

project = html_title = "Tiger"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*/*.md"]
exclude_patterns = [".*", "site"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_extra_path = ["index.html"]
html_static_path = html_css_files = ["tables.css"]
smartquotes = False  # It would turn the two hyphens of an option into a dash.
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 88
autodoc_typehints = "none"  # Spelled out, those of NumPy and pydantic fill the screen.
# Pygments knows neither CSV nor every console's output, and then shows the text as it is.
suppress_warnings = ["misc.highlighting_failure"]


def _menu(readme: str) -> str:
    """A section for each row of the README's table of pages."""
    rows = re.findall(r"^\| (\w[\w ]*) \| (.*\.md\).*) \|$", readme.partition("## Manual")[2], re.M)
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n"
        + "".join(f"{page}\n" for page in re.findall(r"\(([\w/-]+)\.md\)", links))
        + "```\n"
        for caption, links in rows
    )


def _plain(text: str) -> str:
    return re.sub(r"([|*<_])", r"\\\1", " ".join(text.replace("`", "").split()))


def _option_row(option: Any) -> str:
    names = [*option.opts, *option.secondary_opts]
    shown = ", ".join(f"`{name if name[0] == '-' else name.upper()}`" for name in names)
    default = getattr(option, "show_default", None)
    default = default if isinstance(default, str) else option.default
    if default is None or default is False:
        default = "required" if option.required else ""
    return f"| {shown} | {_plain(str(default))} | {_plain(option.help or '')} |"


def _commands(_page: str) -> str:
    group: Any = typer.main.get_command(_build([]))
    lines = []
    for name, command in group.commands.items():
        purpose, *examples = re.split(r"Examples?:", command.help)
        examples = [line.strip() for own in examples for line in own.splitlines() if line.strip()]
        lines += [f"\n## tiger {name}\n", _plain(purpose), "\n```sh", *examples, "```\n"]
        lines += ["| Option | Default | Meaning |", "|---|---|---|"]
        lines += [_option_row(own) for own in command.params if not own.hidden]
    return "\n".join(lines)


def _python_names(page: str) -> str:
    """`automodule` for each module in the page's table."""
    sections = []
    for module in re.findall(r"^\| `([\w.]+)` \|", page, re.M):
        names = ", ".join(importlib.import_module(module).__all__)
        sections.append(
            f"\n## {module}\n\n```{{eval-rst}}\n.. automodule:: {module}\n   :members: {names}\n"
            "   :undoc-members:\n   :exclude-members: model_config\n```\n"
        )
    return "".join(sections)


def _extend_page(_app: Sphinx, name: str, source: list[str]) -> None:
    extend = {
        "README": _menu,
        "docs/reference/commands": _commands,
        "docs/reference/python": _python_names,
    }.get(name)
    if extend:
        source[0] += extend(source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _extend_page)
