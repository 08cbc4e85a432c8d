"""Why a volume has no move, and what a retired disk held. Both are unknown for earlier rows."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("volumes", sa.Column("blocked_by", sa.Integer))
    op.add_column("disks", sa.Column("drain_bytes", sa.BigInteger))
