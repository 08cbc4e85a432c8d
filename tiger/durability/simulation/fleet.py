"""A fleet as it really is: each disk with its own AFR, and each volume on its own disks."""

import dataclasses
import difflib
import math
from dataclasses import dataclass

import numpy as np

from tiger.arrays import Floats, Ids
from tiger.durability.simulation.layout import Stripes, Topology
from tiger.errors import InputError
from tiger.units import HOURS_PER_YEAR


@dataclass(frozen=True, eq=False)
class Fleet:
    """What `load_fleet` returns."""

    topology: Topology
    stripes: Stripes
    afrs: Floats
    disk_model: Ids
    models: tuple[str, ...]
    repair_hours: float
    """What the run took a repair to need, on average over its fragments."""
    sector_error_rate: float
    disks_without_host: int
    disks_without_rack: int
    """Both were given a place in order of deployment."""
    degraded_volumes: int
    """They lack a fragment, which stays missing."""

    @property
    def commonest_model(self) -> str:
        return self.models[np.bincount(self.disk_model).argmax()]

    def with_bad_batch(self, model: str, afr: float) -> "Fleet":
        """The same fleet, with no disk of `model` more reliable than `afr`."""
        live = [self.models[number] for number in np.unique(self.disk_model)]
        named = [name for name in live if name.casefold() == model.strip().casefold()]
        if not named:
            close = difflib.get_close_matches(model.upper(), live, n=5, cutoff=0)
            raise InputError(f"no live disk is of model {model!r}: try {', '.join(close)}")
        bad = np.isin(self.disk_model, [self.models.index(name) for name in named])
        return dataclasses.replace(self, afrs=np.where(bad, self.afrs.clip(afr), self.afrs))

    def disk_scale_hours(self) -> Floats:
        """Each disk's mean life. An AFR is failures for each disk-year, as everywhere in Tiger."""
        never = np.full(len(self.afrs), math.inf)
        return np.asarray(np.divide(HOURS_PER_YEAR, self.afrs, out=never, where=self.afrs > 0))
