"""The redundancy policies that a replay can name."""

import datetime
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from tiger.afr.custom import MakeLearner, build_learner
from tiger.afr.learner import Learner
from tiger.config import Config
from tiger.control.plane import ControlPlane
from tiger.errors import InputError
from tiger.reliability.codes import parse_code
from tiger.replay.rivals.best_fixed import best_fixed_code
from tiger.replay.rivals.heart import heart_plane
from tiger.replay.rivals.oracle import HindsightLearner, oracle_plane
from tiger.replay.rivals.pacemaker import pacemaker_plane
from tiger.replay.rivals.static import static_plane

if TYPE_CHECKING:
    from fleetlogs import History

_BUILDERS: dict[str, Callable[[Config, Learner], ControlPlane]] = {
    "tiger": lambda config, learner: ControlPlane(config, learner=learner),
    "static": static_plane,
    "draining": partial(static_plane, drains=True),
    "heart": heart_plane,
    "pacemaker": pacemaker_plane,
    "pacemaker:published": partial(pacemaker_plane, published=True),
    "oracle": lambda config, _: oracle_plane(config),
}
BEST_FIXED, BEST_DRAINING = "static:best", "draining:best"
POLICIES = ("tiger", "static", BEST_FIXED, "heart", "pacemaker", "oracle")
"""Those that a comparison runs unless it is told otherwise."""


def policy_name(text: str) -> str:
    """A policy's one spelling: `static:17-of-20` for `Static:17+3`."""
    if (spelled := text.strip().lower()) in (
        known := dict.fromkeys((*POLICIES, BEST_DRAINING, *_BUILDERS))
    ):
        return spelled
    name, colon, scheme = spelled.partition(":")
    if name not in ("static", "draining") or not colon:
        raise InputError(
            f"no policy is called {text!r}: use {', '.join(known)}, "
            "or static or draining with a scheme, as in static:17-of-20"
        )
    return f"{name}:{parse_code(scheme)}"


def usual_policies(history: "History") -> tuple[str, ...]:
    """A log with SMART readings also gets the rival that uses them."""
    return (*POLICIES, BEST_DRAINING) if history.has_readings else POLICIES


def policy_names(texts: Iterable[str]) -> list[str]:
    """Each policy once. A text may list several, with commas that are not those of a code."""
    parts = (part for text in texts for part in re.split(r",(?!\s*\d)", text))
    return list(dict.fromkeys(map(policy_name, parts)))


def build_plane(
    policy: str, config: Config, make_learner: MakeLearner | None = None
) -> ControlPlane:
    """An empty control plane under the named policy."""
    if (name := policy_name(policy)).endswith(":best"):
        raise InputError(f"{name} needs the whole log in advance: use it in `tiger replay`")
    if name == "oracle" and make_learner is not None:
        raise InputError("the oracle knows the AFRs by hindsight: leave the learner out")
    learner = build_learner(config, make_learner)
    if name in _BUILDERS:
        return _BUILDERS[name](config, learner)
    family, _, scheme = name.partition(":")
    return static_plane(config, learner, scheme, drains=family == "draining")


def resolve_policy(
    policy: str, history: "History", config: Config, until: datetime.date | None
) -> str:
    """The policy's one spelling, and for `static:best` the code that it comes to on this log."""
    family, _, scheme = (policy := policy_name(policy)).partition(":")
    return f"{family}:{best_fixed_code(history, config, until)}" if scheme == "best" else policy


def show_future(learner: Learner, history: "History") -> None:
    """Let the oracle read the whole log. No other learner sees past the day it is on."""
    if isinstance(learner, HindsightLearner):
        learner.foresee(history)
