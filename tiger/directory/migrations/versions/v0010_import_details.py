"""What an import keeps to prove its advice, such as Ceph's CRUSH map. Earlier imports have none."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("imported_cluster", sa.Column("details", sa.Text))
