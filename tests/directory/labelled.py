"""A cluster with hosts and racks, and what each one's loss would destroy, by brute force."""

import random

from tests.fleets import query
from tiger import Cluster, Config, DataClass, Disk

CODES = ("6-of-9", "1-of-3", "lrc:10,6,2", "xor:5:7,11,29")


def labelled_cluster(db, hosts, racks, survive="auto", failures=0):
    """Labels are added afterwards, so that the planner cannot avoid exposure."""
    classes = {code: DataClass(fixed_scheme=code) for code in CODES}
    with Cluster.open(db, config=Config(classes=classes)) as cluster:
        cluster.add_disks(Disk(f"d{i}", "A", 10**6, afr=0.02) for i in range(48))
        stripes = [cluster.allocate(50_000, data_class=code) for code in CODES * 12]
        cluster.fail(*(failed := [f"d{i}" for i in random.Random(1).sample(range(48), failures)]))
    # The last disk has no host.
    query(db, f"UPDATE disks SET host = 'h' || (id % {hosts}) WHERE id < 47")
    query(db, f"UPDATE disks SET rack = 'r' || (id % {hosts} % {racks})" if racks else "SELECT 1")
    query(db, f"UPDATE run SET config = JSON_SET(config, '$.survive', '{survive}')")
    return stripes, set(failed)


def destroyed_by_unit(db, stripes, failed, level):
    """The volumes that the loss of each unit would destroy."""
    unit_of = dict(query(db, f"SELECT serial, COALESCE({level}, serial) FROM disks"))

    def survives(stripe, unit):
        lost = [disk in failed or unit_of[disk] == unit for disk in stripe.disks]
        return stripe.scheme.survives(sum(gone << i for i, gone in enumerate(lost)))

    whole = [stripe for stripe in stripes if survives(stripe, None)]
    return {
        unit: {stripe.volume_id for stripe in whole if not survives(stripe, unit)}
        for unit in set(unit_of.values())
    }
