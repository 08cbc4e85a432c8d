"""What a watcher found missing on a run's last day. It is null until a watcher next looks."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("run", sa.Column("missing", sa.Text))
