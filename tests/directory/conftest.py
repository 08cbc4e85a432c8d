from tests.release.conftest import unpacked  # noqa: F401
