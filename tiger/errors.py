"""Tiger's exceptions. Every message says what is wrong and what to do about it."""

from typing import Literal


class TigerError(Exception):
    """The base of every error that Tiger raises on purpose."""


class InputError(TigerError, ValueError):
    """An argument, a setting or a file is not usable."""


class InputWarning(UserWarning):
    """An argument or a setting was usable, but may not have been read as it was meant."""


class DirectoryError(TigerError):
    """The volume directory cannot be opened, read or written."""


class NoSafeSchemeError(TigerError):
    """No allowed scheme meets the MTTDL target on the disks at hand."""


class ConflictError(DirectoryError):
    """Another process changed the directory first."""


class ClusterFullError(TigerError):
    """The disks have no room for the stripe."""


class UnknownStripeError(InputError, LookupError):
    """No stripe has this id: it was never allocated, or it was freed."""


class StaleMoveError(TigerError):
    """The move is over: it was committed or aborted, or the cluster changed under it."""

    def __init__(
        self,
        message: str = "",
        outcome: Literal["committed", "aborted", "withdrawn", "unknown"] = "unknown",
    ) -> None:
        super().__init__(message)
        self.outcome = outcome


class KeyConflictError(InputError):
    """The key belongs to a stripe of another size or class."""


class ChangesExpiredError(TigerError):
    """The changes since that point are no longer known, so a cache must start again."""


class PlacementError(TigerError):
    """A placement function's answer cannot be used."""

    def __init__(
        self,
        message: str,
        problem: Literal["duplicate", "dead", "unknown", "too_few"] = "unknown",
        serials: tuple[str, ...] = (),
    ) -> None:
        super().__init__(message)
        self.problem, self.serials = problem, serials
