"""The replay as programs call it."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tiger.afr.custom import MakeLearner
from tiger.config import Config
from tiger.replay import day_loop

if TYPE_CHECKING:
    from fleetlogs import History


def replay(
    history: "History",
    db: str | Path | None = None,
    *,
    config: Config | None = None,
    policy: str | None = None,
    seed: int | None = None,
    until: datetime.date | None = None,
    resume: bool = False,
    overwrite: bool = False,
    learner: MakeLearner | None = None,
) -> dict[str, Any]:
    """Run a fleet's history through the control plane, and return the run's summary.

    With `resume`, settings that are left out are the stored run's. `learner` is the class of a
    `tiger.AfrLearner` to use in place of Tiger's own, and is needed to resume as well.
    """
    return day_loop.replay(
        history,
        db,
        config=config,
        policy=policy,
        seed=seed,
        until=until,
        resume=resume,
        overwrite=overwrite,
        learner=learner,
    )
