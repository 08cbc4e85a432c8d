"""Small fleets with hosts, racks and datacenters, as lifetime tables."""

import numpy as np

from tests.replay.rival_fleets import TB, date


def write_hosted_log(path, hosts, per_host=12, *, racks=0, afr=0.02, days=120, retired=0):
    """Two models of 100-day-old disks. Each rack is in one of two datacenters.

    The last `retired` disks leave on day 100, and the others fail at `afr`.
    """
    count = hosts * per_host
    lives = np.random.default_rng(1).exponential(365 / afr, count).astype(int) + 1
    lines = [
        "serial,model,capacity_bytes,first_date,last_date,failed,age_days,host,rack,datacenter"
    ]
    for disk, life in enumerate(lives.tolist()):
        host, last = disk % hosts, 99 if disk >= count - retired else days - 1
        rack = f"r{host % racks},d{host % racks % 2}" if racks else ","
        lines.append(
            f"S{disk},{'AB'[disk // hosts % 2]},{4 * TB},{date(0)},{date(min(life, last))},"
            f"{int(life < last)},100,h{host},{rack}"
        )
    path.write_text("\n".join(lines))
    return path
