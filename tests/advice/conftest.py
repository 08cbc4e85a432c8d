import itertools

import pytest

from tests.advice import reports
from tests.advice.real_ceph import require


@pytest.fixture
def imported(cli, tmp_path):
    """Imports files into a new database, and returns its path."""
    numbers = itertools.count()

    def run(*arguments):
        db = tmp_path / f"imported{next(numbers)}.db"
        assert cli("import", *arguments, "--db", db, "--json").json["disks"]
        return db

    return run


@pytest.fixture
def advised(cli):
    """The advice on a database, by pool."""

    def run(db, *options):
        pools = cli("advise", "--db", db, "--json", *options).json["pools"]
        return {pool["name"]: pool for pool in pools}

    return run


@pytest.fixture
def crushtool():
    require("crushtool")


@pytest.fixture
def stored(imported, tmp_path):
    """Imports a report, and perhaps a dump, given as JSON values."""
    return lambda *documents: imported(*reports.write(tmp_path, *documents))
