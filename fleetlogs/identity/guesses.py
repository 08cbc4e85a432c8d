"""Remembers which disks lacked a model, a capacity or an age when they were first listed."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import PlainSerializer

_Serials = Annotated[set[str], PlainSerializer(sorted, return_type=list[str])]
"""Stored in order, so that the same log gives the same file."""


@dataclass
class Guesses:
    """Sets of serials. A disk leaves the first three once a row of its own states the value."""

    models: _Serials = field(default_factory=set)
    capacities: _Serials = field(default_factory=set)
    ages: _Serials = field(default_factory=set)
    revised: _Serials = field(default_factory=set)

    def open(self) -> set[str]:
        return self.models | self.capacities | self.ages

    def ever(self) -> set[str]:
        """The disks that a shorter or a longer log may describe otherwise."""
        return self.open() | self.revised
