import warnings

import pytest

from fleetlogs import read_history
from tiger import Config, InputError
from tiger.errors import InputWarning
from tiger.replay import replay
from tiger.replay.size import check_size


@pytest.fixture
def history(tmp_path):
    """Twenty disks of 10 TB, and on the third day a hundred of 20 TB in their place."""
    rows = [f"a{i},A,10TB,2024-01-01,2024-01-02,0" for i in range(20)]
    rows += [f"b{i},B,20TB,2024-01-03,2024-01-04,0" for i in range(100)]
    (path := tmp_path / "log.csv").write_text(
        "\n".join(["serial,model,capacity,first_date,last_date,failed", *rows])
    )
    return read_history([path])


def test_small_fragments_are_warned_of_before_the_first_day(history, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        with pytest.raises(InputWarning, match="1 GB cuts 100 disks into about 2,000,000 frag"):
            replay(history, tmp_path / "run.db", config=Config(fragment_bytes=1e9))
        assert not (tmp_path / "run.db").exists()
        check_size(history, Config().fragment_bytes, None)
        check_size(history, 10**9, history.first_date)


def test_a_fleet_that_grows_too_large_is_refused_before_the_first_day(history, tmp_path):
    with pytest.raises(InputError, match=r"on 2024-01-03 .* fragment_bytes to 100,000,000 or"):
        replay(history, tmp_path / "run.db", config=Config(fragment_bytes=1e7))
    assert not (tmp_path / "run.db").exists()
