"""Fleet logs in, one stream of fleet days out."""

import importlib
from typing import TYPE_CHECKING, Any

from fleetlogs.days import Deployment, FleetDay, Reading
from fleetlogs.errors import LogError

if TYPE_CHECKING:
    from fleetlogs.history import History
    from fleetlogs.options import LogOptions
    from fleetlogs.reader import read_history
    from fleetlogs.stored import write_history

__all__ = [
    "Deployment",
    "FleetDay",
    "History",
    "LogError",
    "LogOptions",
    "Reading",
    "read_history",
    "write_history",
]

# Loaded on first use, so that programs which only need the types do not wait for polars.
_LAZY = {
    "History": "history",
    "LogOptions": "options",
    "read_history": "reader",
    "write_history": "stored",
}


# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"fleetlogs.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
