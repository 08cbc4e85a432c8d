"""Gives each disk of a picture its AFR."""

from dataclasses import replace

from tiger.advice.picture import Disk, Picture
from tiger.afr.bounds import PRIOR_DISPERSION, upper_bound
from tiger.afr.prior import lent_evidence
from tiger.config import Config
from tiger.inputs.prior_file import Prior

_MOST_AFR = 0.5
"""A bound above this says only that the prior saw too little of the model."""


def with_afrs(picture: Picture, prior: Prior | None, afr: float | None) -> Picture:
    """Each disk keeps an AFR from its table, or else gets its model's in the prior, or `afr`."""
    models = {disk.model for disk in picture.disks}
    lent = {model: _lent_afr(prior, model) for model in models} if prior else {}

    def updated(disk: Disk) -> Disk:
        if disk.afr_source != "table" and (lent_afr := lent.get(disk.model)):
            return replace(disk, afr=lent_afr, afr_source="prior")
        if afr and disk.afr_source in ("option", "default"):
            return replace(disk, afr=afr, afr_source="option")
        return disk

    return replace(picture, disks=tuple(map(updated, picture.disks)))


def with_doubled_afrs(picture: Picture) -> Picture:
    return replace(picture, disks=tuple(replace(d, afr=2 * d.afr) for d in picture.disks))


def _lent_afr(prior: Prior, model: str) -> float | None:
    """A picture has no ages, so this is the upper bound on the model's AFR over all ages."""
    if (evidence := lent_evidence(prior, model)) is None:
        return None
    failures, disk_days = (by_age.sum() for by_age in evidence)
    bound = float(upper_bound(failures, disk_days, Config().confidence, PRIOR_DISPERSION))
    return bound if bound <= _MOST_AFR else None
