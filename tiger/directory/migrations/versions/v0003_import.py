"""Tables for the picture of a cluster that another system runs."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_TABLES: dict[str, tuple[str, dict[Any, str]]] = {
    "imported_cluster": ("id", {sa.Text: "system levels left_out", sa.Double: "full_ratio"}),
    "imported_disks": (
        "disk_id",
        {sa.Integer: "is_up is_in", sa.BigInteger: "used_bytes", sa.Text: "afr_source places"},
    ),
    "imported_pools": (
        "scheme_id",
        {sa.Integer: "min_size fixed_sets needs_replicas", sa.Text: "disks spread details"},
    ),
    "imported_volumes": ("volume_id", {sa.Text: "name"}),
    "offline_fragments": ("volume_id position", {sa.Integer: "disk_id"}),
}


def upgrade() -> None:
    for table, (keys, others) in _TABLES.items():
        op.create_table(
            table,
            *(
                sa.Column(k, sa.Integer, primary_key=True, autoincrement=False)
                for k in keys.split()
            ),
            *(
                sa.Column(name, kind, nullable=False)
                for kind, names in others.items()
                for name in names.split()
            ),
        )
