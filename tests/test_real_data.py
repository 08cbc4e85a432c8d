"""In CI, real data that is half there must not pass for data that is absent."""

import pytest

from tests.conftest import find_real_data


@pytest.mark.parametrize(
    ("ci", "name", "outcome"),
    [
        ("true", "log.csv", pytest.fail.Exception),
        ("true", "absent/log.csv", pytest.skip.Exception),
        ("", "log.csv", pytest.skip.Exception),
    ],
)
def test_a_file_missing_from_its_folder_fails_in_ci(tmp_path, monkeypatch, ci, name, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception)) as raised:
        find_real_data(name, tmp_path)
    assert raised.type is outcome
