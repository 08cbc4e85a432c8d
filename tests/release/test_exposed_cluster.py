"""The first release placed stripes with no regard to hosts."""

import pytest

from tests.cluster.exposure import is_exposed
from tests.cluster.scenes import assert_safe, settle
from tests.release.releases import FIRST
from tiger import Cluster


@pytest.mark.parametrize("release", [FIRST])
def test_exposed_stripes_are_warned_of_and_then_mended(cli, stored):
    with Cluster.open(db := stored("cluster")) as cluster:
        hosts = {disk.serial: disk.host for disk in cluster.disks()}

        def exposed():
            return {
                stripe.volume_id
                for stripe in cluster.stripes()
                if is_exposed(stripe.scheme, [hosts[serial] for serial in stripe.disks])
            }

        moves = cluster.unfinished_moves()
        assert moves
        for move in moves:
            cluster.commit(move)
        warned = cli("check", "--db", db)
        assert warned.code == 0 and "loss of one host" in " ".join(
            (warned.out + warned.err).split()
        )
        assert cluster.status().exposed_volumes > 0
        assert "exposed" in {move.reason for move in settle(cluster)}
        assert exposed() == set() and cluster.status().exposed_volumes == 0
        adaptive = [stripe for stripe in cluster.stripes() if stripe.data_class == "default"]
        assert_safe(cluster, adaptive)
    mended = cli("check", "--db", db, "--json").json
    assert (mended["violations"], mended["exposed_volumes"]) == ([], 0)
