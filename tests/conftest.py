import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from tiger_adapters.cli.app import main

pytest_plugins = ["tests.new_databases", "tests.postgres"]

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# No deadline: the first example of a test may compile a kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# These start first, so that no worker is left with one at the end. On a new machine the first
# worker waits for Ceph while the second compiles the kernels that both will need.
LONGEST = (
    "advice/test_real_ceph.py",
    "replay/test_replay.py",
    "advice/test_real_maps.py",
    "release/test_surface.py",
    "release/test_stored.py",
    "replay/test_failure_domains.py",
    "replay/test_policies.py",
    "compiling/test_interpreter.py",
    "docs/test_tutorial.py",
    "adapters/test_executors.py",
    "adapters/watch/test_service.py",
    "cluster/test_uneven_hardware.py",
    "cluster/test_storm.py",
    "afr/test_backtest.py",
    "durability/simulation/test_accuracy.py",
)


def pytest_collection_modifyitems(items):
    turns = {Path(__file__).parent / name: turn for turn, name in enumerate(LONGEST)}
    items.sort(key=lambda item: turns.get(item.path, len(turns)))


@pytest.fixture(scope="session")
def real_data():
    """Finds a file of real fleet data."""
    return find_real_data


def find_real_data(name, folder=SHARED_DATA):
    """Without the file a test skips. In CI it fails instead, if the file's folder is there."""
    if not (path := folder / name).exists():
        if os.environ.get("CI") and path.parent.is_dir():
            pytest.fail(f"{name} is missing from ../shared/data, though its folder is there")
        pytest.skip(f"{name} is not in ../shared/data; real logs are not part of the project")
    return path


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs the `tiger` command in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
