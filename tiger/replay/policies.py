"""The redundancy policies that a replay can name."""

import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from tiger.afr.custom import MakeLearner, build_learner
from tiger.afr.learner import Learner
from tiger.config import Config
from tiger.control.plane import ControlPlane
from tiger.errors import InputError
from tiger.reliability.codes import parse_code
from tiger.replay.rivals.heart import heart_plane
from tiger.replay.rivals.oracle import HindsightLearner, oracle_plane
from tiger.replay.rivals.pacemaker import pacemaker_plane
from tiger.replay.rivals.static import static_plane

if TYPE_CHECKING:
    from fleetlogs import History

_BUILDERS: dict[str, Callable[[Config, Learner], ControlPlane]] = {
    "tiger": lambda config, learner: ControlPlane(config, learner=learner),
    "static": static_plane,
    "heart": heart_plane,
    "pacemaker": pacemaker_plane,
    "oracle": lambda config, _: oracle_plane(config),
}
POLICIES = tuple(_BUILDERS)


def policy_name(text: str) -> str:
    """A policy's one spelling: `static:17-of-20` for `Static:17+3`."""
    name, colon, scheme = text.strip().lower().partition(":")
    if name == "static" and colon:
        return f"static:{parse_code(scheme)}"
    if colon or name not in POLICIES:
        raise InputError(
            f"no policy is called {text!r}: use {', '.join(POLICIES)}, "
            "or static with a scheme, as in static:17-of-20"
        )
    return name


def policy_names(texts: Iterable[str]) -> list[str]:
    """Each policy once. A text may list several, with commas that are not those of a code."""
    parts = (part for text in texts for part in re.split(r",(?!\s*\d)", text))
    return list(dict.fromkeys(map(policy_name, parts)))


def build_plane(
    policy: str, config: Config, make_learner: MakeLearner | None = None
) -> ControlPlane:
    """An empty control plane under the named policy."""
    name, _, scheme = policy_name(policy).partition(":")
    if name == "oracle" and make_learner is not None:
        raise InputError("the oracle knows the AFRs by hindsight: leave the learner out")
    learner = build_learner(config, make_learner)
    return static_plane(config, learner, scheme) if scheme else _BUILDERS[name](config, learner)


def show_future(learner: Learner, history: "History") -> None:
    """Let the oracle read the whole log. No other policy sees past the day it is on."""
    if isinstance(learner, HindsightLearner):
        learner.foresee(history)
