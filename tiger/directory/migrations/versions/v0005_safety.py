"""Each day's exposure and risk, and the disks that are down. Earlier days have none of these."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    scores = ("loss_events", "baseline_loss_events", "calendar_under_protected_bytes")
    for name in ("exposed_bytes", *scores):
        op.add_column("days", sa.Column(name, sa.Double))
    op.add_column("disks", sa.Column("down_day", sa.Integer))
    op.add_column("disks", sa.Column("down_time", sa.Double))
