"""What the topology allows on hosts whose answers can be worked out by hand."""

import pytest

from fleetlogs.days import Deployment
from tiger import Config
from tiger.control.catalog import Catalog
from tiger.control.disks import Disks
from tiger.control.topology import Topology

TB = 10**12


def on_hosts(*sizes_by_host, **settings):
    config, disks = Config(**settings), Disks()
    sizes = [(f"h{host}", size) for host, sizes in enumerate(sizes_by_host) for size in sizes]
    disks.deploy([Deployment(str(n), "m", s * TB, host=h) for n, (h, s) in enumerate(sizes)], 1)
    return Topology(config, catalog := Catalog(config), disks), catalog, disks


def test_a_scheme_must_fit_without_any_one_host():
    """Five hosts of three chunks each take 15, but only 12 can be rebuilt on four."""
    topology, catalog, _ = on_hosts(*[[4] * 12] * 5, spare_parities=0)
    assert catalog.n[topology.menu("default", 0)].max() == 12


def test_a_spare_parity_takes_a_chunk_from_each_host():
    topology, catalog, _ = on_hosts(*[[4] * 12] * 8, spare_parities=1)
    assert catalog.n[topology.menu("default", 0)].max() == 8 * 2


@pytest.mark.parametrize(("survive", "may_expose"), [("auto", True), ("host", False)])
def test_new_data_is_never_exposed_to_a_level_that_was_named(survive, may_expose):
    topology, *_ = on_hosts(*[[4] * 6] * 4, [16] * 8, survive=survive)
    lowest = topology.rungs_for_new_data(0)[-1]
    assert (lowest >= topology.demands.unexposed_rungs) == may_expose


def test_a_wide_scheme_leaves_the_reserve_on_the_disks_that_it_can_use():
    """15-of-18 is on all 18 disks, so it can use only 4 TB of each."""
    topology, catalog, disks = on_hosts(*[[4, 4, 16]] * 6, spare_parities=0)
    menu = catalog.menu()[catalog.n[catalog.menu()] == 18]
    room = topology.room_bytes(disks.free_bytes, 0, menu, 0.1 * 144 * TB, 0)[menu]
    assert room == pytest.approx([0.9 * 18 * 4 * TB])
