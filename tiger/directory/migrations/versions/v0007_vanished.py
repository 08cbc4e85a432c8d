"""The disks that left a watched fleet with no notice. Those retired earlier count as drained."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("disks", sa.Column("vanished", sa.Integer))
