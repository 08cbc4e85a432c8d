"""Takes back the allocations of a batch that was refused half way."""

from collections.abc import Iterator
from contextlib import contextmanager

from tiger.control.plane import ControlPlane


@contextmanager
def restoring_space(plane: ControlPlane) -> Iterator[None]:
    """On any error, drop the volumes that were made meanwhile, and give back all space taken."""
    volumes, user_bytes = plane.volumes, plane.manager.user_bytes
    before = volumes.fragment_bytes.copy(), volumes.user_bytes.copy(), volumes.unsaved.copy()
    known, free_bytes = len(volumes), plane.disks.free_bytes.copy()
    try:
        yield
    except BaseException:
        new = volumes.live_ids[volumes.live_ids >= known]
        volumes.remove(new, plane.day)
        # The inspector must see them go, or it would go on listing the flawed ones.
        volumes.disturbed[new] = True
        plane.inspector.inspect()
        volumes.truncate(known)
        volumes.fragment_bytes[:], volumes.user_bytes[:], volumes.unsaved[:] = before
        plane.disks.free_bytes[:], plane.manager.user_bytes = free_bytes, user_bytes
        raise
