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
    """Run a fleet's history through the control plane, one day at a time.

    Args:
        history: From `fleetlogs.read_history` or `fleetlogs.synthetic`.
        db: An SQLite file or a `postgresql://` URL to keep the run in. Unset, nothing is kept.
        config: The settings. Unset, those of the preset `paper`.
        policy: `tiger`, or a rival from docs/studies/policies.md.
        seed: One history, config and seed give one result.
        until: The last day to replay.
        resume: Go on with the run in `db`. Arguments that are left out are the stored ones.
        overwrite: Replace the run in `db`. Without this or `resume`, a stored run is refused.
        learner: The class of your own `tiger.AfrLearner`. It is needed to resume as well.

    Returns:
        The run's summary, as `tiger replay --json` prints it.

    Example:
        >>> import datetime
        >>> from fleetlogs.synthetic import synthetic_history
        >>> history = synthetic_history("jump", scale=0.02)
        >>> result = replay(history, "run.db", until=datetime.date(2020, 2, 29), overwrite=True)
        >>> result["days"], result["lost_bytes"]
        (60, 0.0)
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
