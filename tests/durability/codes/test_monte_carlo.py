import math

import numpy as np
import pytest

from tests.reliability.xor_paper import CODES, paper_devices
from tiger.durability.codes.monte_carlo import PAPER_REPAIR_HOURS, simulate_stripe
from tiger.reliability.codes import Lrc, XorCode
from tiger.reliability.rme import Devices, placement_mttdl_hours


def wait_for_loss(code, scales, rng):
    """The hours until loss, with no tricks."""
    due, down = scales * rng.weibull(1.12, code.n), 0
    while True:
        device = int(due.argmin())
        down ^= 1 << device
        if not down >> device & 1:
            due[device] += scales[device] * rng.weibull(1.12)
        elif code.survives(down):
            due[device] += 6 + 12 * rng.weibull(2)
        else:
            return due[device]


def test_it_agrees_with_waiting_for_losses():
    code, scales, rng = CODES["5,3"], np.linspace(200, 600, 8), np.random.default_rng(0)
    waited = np.mean([wait_for_loss(code, scales, rng) for _ in range(2000)])
    devices = Devices.for_code(code, scales * math.gamma(1 + 1 / 1.12), PAPER_REPAIR_HOURS)
    assert simulate_stripe(code, devices, 50_000).mttdl_hours == pytest.approx(waited, rel=0.07)


@pytest.mark.parametrize(
    "code", [CODES["4,4"], CODES["5,3"], CODES["7,1"], Lrc(10, 6, 2), XorCode(2, (1,))], ids=str
)
def test_it_agrees_with_the_formula_however_rare_loss_is(code):
    devices = paper_devices(code)
    devices = Devices.for_code(code, devices.mttf_hours, np.linspace(30, 5, code.n))
    simulated = simulate_stripe(code, devices, 60_000)
    assert simulated.relative_error < 0.1
    assert simulated.mttdl_hours == pytest.approx(
        placement_mttdl_hours(code, devices), rel=3.5 * simulated.relative_error
    )


def test_the_stated_error_is_the_spread_between_seeds():
    code = CODES["6,2"]
    runs = [simulate_stripe(code, paper_devices(code), 2000, seed) for seed in range(60)]
    hours = [run.mttdl_hours for run in runs]
    assert np.std(hours) / np.mean(hours) == pytest.approx(runs[0].relative_error, rel=0.3)
