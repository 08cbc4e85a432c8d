"""Fresh copies of what the releases stored.

A test runs on each release and each backend, unless it parametrizes `release` or `backend`.
"""

import functools
import json
import shutil
import tarfile
from pathlib import Path

import pytest

from tests.release.releases import FIRST, RELEASES
from tests.release.surface import connect


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(params=["sqlite", "postgresql"])
def backend(request):
    return request.param


@pytest.fixture(scope="session")
def unpack(tmp_path_factory):
    """Gives the folder of a release's files, which must be left as they are."""

    @functools.cache
    def folder_of(release):
        folder = tmp_path_factory.mktemp(release)
        with tarfile.open(Path(__file__).parent / release / "stored.tar.xz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
            archive.extractall(folder)
        return folder

    return folder_of


@pytest.fixture(scope="session")
def unpacked(unpack):
    """The first release's files, for other tests that need a database whose rows never change."""
    return unpack(FIRST)


@functools.cache
def _read_known(folder):
    return json.loads((folder / "known.json").read_text())


@pytest.fixture
def known(unpack, release):
    """What the release said each fixture holds."""
    return _read_known(unpack(release))


@pytest.fixture
def files(unpack, release, tmp_path, monkeypatch):
    """Works in a folder with the logs, configs, object store, and databases such as `run.db`."""
    others = shutil.ignore_patterns("*.sql", "*-*.db", "known.json")
    monkeypatch.chdir(shutil.copytree(unpack(release), tmp_path / "files", ignore=others))


@pytest.fixture
def stored(request, unpack, release, backend, files):
    """Restores one of the release's databases by name, and returns its path or URL."""

    def restore(name):
        if backend == "sqlite":
            return str(shutil.copy(unpack(release) / f"{name}.db", Path.cwd()))
        url = request.getfixturevalue("postgres_url")
        with connect(url) as connection:
            connection.connection.execute((unpack(release) / f"{name}.sql").read_text())
        return url

    return restore
