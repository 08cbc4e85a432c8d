"""Fresh copies of what the release stored. `make_fixtures.py` tells how each was made."""

import json
import shutil
import tarfile
from pathlib import Path

import pytest

from tests.release.surface import connect


@pytest.fixture(scope="session")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(Path(__file__).with_name("stored.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        archive.extractall(folder)
    return folder


@pytest.fixture(scope="session")
def known(unpacked):
    """What the release said each fixture holds."""
    return json.loads((unpacked / "known.json").read_text())


@pytest.fixture
def files(unpacked, tmp_path, monkeypatch):
    """Works in a folder with the logs, configs, the object store, `run.db` and `cluster.db`."""
    others = shutil.ignore_patterns("*.sql", "*-*.db", "known.json")
    monkeypatch.chdir(shutil.copytree(unpacked, tmp_path / "files", ignore=others))


@pytest.fixture(params=["sqlite", "postgresql"])
def stored(request, unpacked, files):
    """Restores one of the release's databases by name, and returns its path or URL."""

    def restore(name):
        if request.param == "sqlite":
            return str(shutil.copy(unpacked / f"{name}.db", Path.cwd()))
        url = request.getfixturevalue("postgres_url")
        with connect(url) as connection:
            connection.connection.execute((unpacked / f"{name}.sql").read_text())
        return url

    return restore
