"""Tiger gives every stripe the cheapest code that is safe on the disks it landed on."""

import importlib
from typing import TYPE_CHECKING, Any

from tiger.compiling import LOADED_AT as _LOADED_AT  # noqa: F401 (noted before all else loads)
from tiger.errors import (
    ChangesExpiredError,
    ClusterFullError,
    DirectoryError,
    InputError,
    KeyConflictError,
    NoSafeSchemeError,
    PlacementError,
    StaleMoveError,
    TigerError,
    UnknownStripeError,
)

if TYPE_CHECKING:
    from tiger.afr.custom import AfrLearner, ModelDay
    from tiger.cluster.choice import choose_scheme
    from tiger.cluster.cluster import Cluster
    from tiger.cluster.values import Changes, Disk, DiskUsage, Move, Status, Stripe, Volume
    from tiger.cluster.warm_up import warm_up
    from tiger.config import Config, DataClass, load_config
    from tiger.placement.function import Candidate, Placement
    from tiger.reliability.codes import Code, Scheme
    from tiger.reliability.mttdl import mttdl

__all__ = [
    "AfrLearner",
    "Candidate",
    "Changes",
    "ChangesExpiredError",
    "Cluster",
    "ClusterFullError",
    "Code",
    "Config",
    "DataClass",
    "DirectoryError",
    "Disk",
    "DiskUsage",
    "InputError",
    "KeyConflictError",
    "ModelDay",
    "Move",
    "NoSafeSchemeError",
    "Placement",
    "PlacementError",
    "Scheme",
    "StaleMoveError",
    "Status",
    "Stripe",
    "TigerError",
    "UnknownStripeError",
    "Volume",
    "choose_scheme",
    "load_config",
    "mttdl",
    "warm_up",
]

# Loaded on first use, so that importing Tiger waits for neither the compiler nor SQLAlchemy.
_LAZY = {
    "afr.custom": ("AfrLearner", "ModelDay"),
    "cluster.choice": ("choose_scheme",),
    "cluster.cluster": ("Cluster",),
    "cluster.values": ("Changes", "Disk", "DiskUsage", "Move", "Status", "Stripe", "Volume"),
    "cluster.warm_up": ("warm_up",),
    "config": ("Config", "DataClass", "load_config"),
    "placement.function": ("Candidate", "Placement"),
    "reliability.codes": ("Code", "Scheme"),
    "reliability.mttdl": ("mttdl",),
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _LAZY.items():
            if name in names:
                value = globals()[name] = getattr(importlib.import_module(f"tiger.{module}"), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
