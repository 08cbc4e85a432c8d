"""Builds the `tiger` command, and turns errors into messages and exit codes."""

import atexit
import gc
import importlib
import io
import keyword
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from fleetlogs.errors import LogError
from tiger.errors import InputWarning, TigerError
from tiger.jobs import OBJECTS_PER_COLLECTION
from tiger_adapters.cli.help import Command, Group

EXIT_BAD_INPUT = 2
EXIT_CRASH = 70  # EX_SOFTWARE of sysexits.h
EXIT_INTERRUPTED = 130
EXIT_CLOSED_PIPE = 141

_COMMANDS_BY_TASK = {
    "Start here": ("demo", "replay", "report", "import", "advise"),
    "Ask about a run": ("summary", "savings", "io", "afr", "volumes", "explain", "check"),
    "Try other policies and settings": ("whatif", "compare", "sweep"),
    "Get logs in, or follow a live fleet": ("ingest", "fetch", "snapshot", "watch"),
    "Run a storage system": ("serve",),
    "Study reliability": ("mttdl", "simulate", "code", "layouts"),
    "Plan spares and purchases": ("spares", "procure", "fit"),
}


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("tiger-redundancy"))
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Disk-adaptive redundancy: the cheapest erasure code that is safe on each stripe's disks.

    Example: tiger demo
    """


def _build(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(cls=Group, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    tasks = {name: task for task, names in _COMMANDS_BY_TASK.items() for name in names}
    # Loading only the command that was named keeps start-up short.
    named = [arguments[0]] if arguments and arguments[0] in tasks else list(tasks)
    for name in named:
        in_python = f"{name}_" if keyword.iskeyword(name) else name
        module = importlib.import_module(f"tiger_adapters.cli.commands.{in_python}")
        app.command(name, cls=Command, rich_help_panel=tasks[name])(getattr(module, in_python))
    return app


def _print_warning(message: Warning | str, *_origin: object, **_more: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _crash(error: BaseException) -> NoReturn:
    traceback.print_exception(error)
    print("error: this is a fault in Tiger or its installation, not a finding", file=sys.stderr)
    sys.exit(EXIT_CRASH)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit: 0 on success, 1 for a violation, 2 for bad input, else 70."""
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # It spares a last collection.
    # No matrix here is large, and idle threads slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A model's name may hold letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _print_warning
            _build(arguments)(args=list(arguments), prog_name="tiger")
    except SystemExit as stop:
        # typer and rich answer these with 1, which here means a violation.
        if isinstance(stop.__context__, BrokenPipeError):
            sys.exit(EXIT_CLOSED_PIPE)
        if isinstance(stop.__context__, typer.Abort):
            _crash(stop.__context__)
        raise
    except (TigerError, LogError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)
    except MemoryError:
        print("error: out of memory: try a smaller job, or a larger machine", file=sys.stderr)
        sys.exit(EXIT_CRASH)
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)
    except BaseException as error:  # A panic in polars is no Exception.
        _crash(error)
