"""The synthetic fleets that ship with a name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fleetlogs.errors import LogError
from fleetlogs.history import History
from fleetlogs.synthetic.generator import generate
from fleetlogs.synthetic.models import Batch, Curve, Jump, SyntheticModel

_TB = 10**12
_YEAR = 365


@dataclass(frozen=True)
class _Fleet:
    """The arguments of `generate` for one named fleet."""

    models: Sequence[SyntheticModel]
    days: int


def _bathtub(infant: float, useful: float, wear_out_age_days: int, worn: float) -> Curve:
    """Infancy fades over two months; wear-out reaches `worn` two years after it starts."""
    end_days = wear_out_age_days + 2 * _YEAR
    return Curve([(0, infant), (60, useful), (wear_out_age_days, useful), (end_days, worn)])


_DEMO = (
    SyntheticModel(
        "synthetic-A4",
        4 * _TB,
        _bathtub(0.06, 0.02, 3 * _YEAR, 0.08),
        [Batch(5000), Batch(1000, age_days=_YEAR)],
        retire_age_days=5 * _YEAR,
    ),
    SyntheticModel(
        "synthetic-B4",
        4 * _TB,
        _bathtub(0.02, 0.005, 4 * _YEAR, 0.02),
        [Batch(4000, over_days=2 * _YEAR)],
    ),
    SyntheticModel(
        "synthetic-C8",
        8 * _TB,
        _bathtub(0.04, 0.01, 2 * _YEAR, 0.05),
        [Batch(3000, day=400), Batch(2000, day=700)],
    ),
    SyntheticModel(
        "synthetic-D12",
        12 * _TB,
        _bathtub(0.05, 0.015, 3 * _YEAR, 0.04),
        [Batch(5000, day=900, over_days=2 * _YEAR)],
    ),
)
_WEAR_OUT = (
    SyntheticModel(
        "synthetic-worn",
        8 * _TB,
        Curve([(0, 0.02), (_YEAR, 0.02), (4 * _YEAR, 0.11)]),
        [Batch(12000)],
    ),
    SyntheticModel("synthetic-early", 4 * _TB, Curve([(0, 0.01)]), [Batch(4000)], retire_day=800),
    SyntheticModel("synthetic-late", 8 * _TB, Curve([(0, 0.008)]), [Batch(4000)], retire_day=1200),
)
_JUMP = (
    SyntheticModel(
        "synthetic-jumpy",
        8 * _TB,
        Curve([(0, 0.015)]),
        [Batch(6000), Batch(4000, over_days=500)],
        jump=Jump(day=2 * _YEAR, factor=8),
    ),
    SyntheticModel(
        "synthetic-steady", 8 * _TB, Curve([(0, 0.01)]), [Batch(6000), Batch(4000, over_days=900)]
    ),
)

FLEETS = {
    "demo": _Fleet(_DEMO, days=5 * _YEAR),
    "wear-out": _Fleet(_WEAR_OUT, days=4 * _YEAR),
    "jump": _Fleet(_JUMP, days=3 * _YEAR),
}


def synthetic_history(name: str, seed: int = 0, scale: float = 1.0) -> History:
    """One of the fleets that the commands know as `synthetic:NAME`.

    Args:
        name: `demo`, `wear-out` or `jump`.
        seed: One seed gives one history.
        scale: Times the usual 20,000 disks.

    Example:
        >>> synthetic_history("jump", scale=0.02).synthetic
        True
    """
    if name not in FLEETS:
        known = ", ".join(f"synthetic:{known}" for known in FLEETS)
        raise LogError(f"synthetic:{name}: no such fleet; choose from {known}")
    fleet = FLEETS[name]
    models = [
        replace(m, deployments=[replace(b, disks=round(b.disks * scale)) for b in m.deployments])
        for m in fleet.models
    ]
    return generate(models, fleet.days, seed)
