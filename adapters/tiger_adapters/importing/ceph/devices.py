"""Decides from OSDs' metadata which device each is on, and what model that is."""

from collections import defaultdict
from collections.abc import Mapping

from tiger.reliability.topology import DISK, JOURNAL
from tiger_adapters.importing.ceph.shapes import Metadata

UNKNOWN_MODEL = "unknown"


def shared_devices(
    metadata: Mapping[int, Metadata], hosts: Mapping[int, str]
) -> dict[int, dict[str, str]]:
    """The `disk` and `journal` of those OSDs of `hosts` that share one with another OSD.

    A disk holds OSDs' data, and a journal their DB or WAL. The OSDs fail with either.
    """
    users: defaultdict[tuple[str, str, str, str], list[int]] = defaultdict(list)
    for osd, host in hosts.items():
        # An OSD in a file is one of a test cluster, where the file stands for a device.
        if (said := metadata.get(osd)) and said.bluestore_bdev_access_mode != "file":
            data, journal = _data_device(said), said.bluefs_db_devices or said.bluefs_wal_devices
            for level, device in ((DISK, data), (JOURNAL, journal)):
                if device:
                    users[level, host, device, _device_id(said, device)].append(osd)
    places: defaultdict[int, dict[str, str]] = defaultdict(dict)
    for (level, host, device, _), osds in users.items():
        for osd in osds if len(osds) > 1 else ():
            places[osd][level] = f"{host}:{device}"
    return places


def model(said: Metadata) -> str:
    """A device's id is `[VENDOR_]MODEL_SERIAL`, with `_` for a space."""
    words = _device_id(said, _data_device(said)).split("_")[:-1]
    return " ".join(filter(None, words)) or UNKNOWN_MODEL


def _data_device(said: Metadata) -> str:
    """Before Ceph 14 there is only the list of all its devices."""
    return said.bluestore_bdev_devices or said.devices


def _device_id(said: Metadata, device: str) -> str:
    ids = dict(pair.partition("=")[::2] for pair in said.device_ids.split(","))
    return next((ids[name] for name in device.split(",") if name in ids), "")
