"""The releases, and what each stored. `make_fixtures.py` tells how each fixture was made."""

import pytest

FIRST, SECOND = RELEASES = ("1dfbb2f", "27be5f7")


def in_each_release(*names, since_second=()):
    """Runs a test on each `name` of each `release`."""
    cases = [(release, name) for release in RELEASES for name in names]
    cases += [(release, name) for release in RELEASES[1:] for name in since_second]
    return pytest.mark.parametrize(("release", "name"), cases)
