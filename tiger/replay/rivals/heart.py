"""HeART (FAST '19): re-encodes as soon as it sees a change point, whatever the IO."""

from collections.abc import Iterator

import numpy as np

from tiger.afr.learner import Learner
from tiger.arrays import Ids
from tiger.config import Config
from tiger.control.moves import Moves
from tiger.control.plane import ControlPlane
from tiger.control.rate_limiter import RateLimiter
from tiger.replay.rivals.grouped import GroupedPolicy
from tiger.replay.rivals.groups import with_a_class_for_each_group


class Heart(GroupedPolicy):
    """It goes by today's planning AFRs alone, and joins a group with Tiger's headroom."""

    def regroup(self) -> bool:
        afrs = self.parts.disks.cohorts.afr
        with_headroom = afrs * (1 + self.parts.config.headroom)
        return self.groups.steer(self.group_for(with_headroom), self.group_for(afrs))

    def follow(
        self, ids: Ids, destinations: Ids, limiter: RateLimiter, rng: np.random.Generator
    ) -> Iterator[Moves]:
        yield self.reencode(ids, destinations, rng)


def heart_plane(config: Config, learner: Learner) -> ControlPlane:
    return ControlPlane(with_a_class_for_each_group(config), Heart, learner=learner)
