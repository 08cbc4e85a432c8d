"""One scheme for everything, whatever the AFRs: conventional cluster storage."""

from tiger.afr.learner import Learner
from tiger.config import DEFAULT_CLASS, Config, DataClass
from tiger.control.plane import ControlPlane
from tiger.control.reorganizer import Reorganizer
from tiger.replay.rivals.draining import Draining


def static_plane(
    config: Config, learner: Learner, scheme: str | None = None, *, drains: bool = False
) -> ControlPlane:
    """The baseline, or else `scheme`, held to the target that Tiger would have."""
    target_years = config.classes.get(DEFAULT_CLASS, DataClass()).target_years
    only = DataClass(target_years=target_years, fixed_scheme=scheme or config.baseline)
    config = config.model_copy(update={"classes": {DEFAULT_CLASS: only}, "smart": drains})
    return ControlPlane(config, Draining if drains else Reorganizer, learner=learner)
