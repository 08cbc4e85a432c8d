"""Rehearses a cluster's life in memory, so that a real one need not wait for the compiler."""

import datetime
import importlib

from fleetlogs.days import FleetDay
from tiger.cluster.choice import choose_scheme
from tiger.cluster.cluster import Cluster
from tiger.cluster.values import Disk
from tiger.compiling.kernels import use_machine_code
from tiger.config import Config

_DISKS = 120
_LEARNING_DAYS = 32


def warm_up(config: Config | None = None) -> None:
    """Do now whatever the first calls would otherwise wait for.

    Tiger runs its loops as Python until they have much to do, and then compiles them, which can
    hold up one call for seconds. A service calls this once as it starts, before it takes writes.
    It loads the libraries and the machine code, compiling what is not yet cached on disk, and
    touches no database. Pass your `config` if it names another placement.

    >>> import tiger
    >>> tiger.warm_up()
    """
    use_machine_code()
    importlib.import_module("ruptures")  # The learner loads it at a model's tenth failure.
    choose_scheme([0.02] * 40)
    _rehearse(Config())
    if config is not None:
        # Only these choose among kernels. Other settings might not fit the rehearsal's disks.
        _rehearse(Config(placement=config.placement))


def _rehearse(config: Config) -> None:
    serials = [f"disk{number}" for number in range(_DISKS)]
    with Cluster.open(config=config) as cluster:
        cluster.add_disks(
            Disk(serial, "model", 10**12, afr=0.02, host=f"host{number // 2}")
            for number, serial in enumerate(serials)
        )
        stripes = [cluster.allocate(2**30), *cluster.allocate_many([2**40] * 8)]
        cluster.free(stripes.pop().id)
        failed, retired = stripes[0].disks[:2]
        cluster.mark_down(failed)
        cluster.preview()
        cluster.status()
        cluster.mark_up(failed)
        cluster.fail(failed)
        cluster.retire(retired)
        for move in cluster.plan():
            cluster.abort(move)
        _carry_out_moves(cluster)
        live = [disk.serial for disk in cluster.disks()]
        # One bad disk is swapped out, all of them force a new scheme, and good ones allow one.
        for afrs in (
            {stripes[0].disks[2]: 0.9},
            dict.fromkeys(live, 0.1),
            dict.fromkeys(live, 0.01),
        ):
            cluster.set_afrs(afrs)
            _carry_out_moves(cluster)
        cluster.set_model_afr("model", None)
        for day in range(_LEARNING_DAYS):
            date = datetime.date(2020, 1, 1) + datetime.timedelta(days=day)
            cluster.observe(FleetDay(date, failed=[live.pop()] if day < 3 else []))
        _carry_out_moves(cluster)
        cluster.stripes(disk=live[0])
        cluster.status()
        cluster.volumes()
        cluster.usage()


def _carry_out_moves(cluster: Cluster) -> None:
    for move in cluster.plan():
        cluster.commit(move)
