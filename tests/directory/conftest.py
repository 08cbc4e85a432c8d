from tests.release.conftest import unpack, unpacked  # noqa: F401
