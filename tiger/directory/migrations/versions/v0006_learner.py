"""The name of the learner that a caller passed in place of Tiger's own."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("run", sa.Column("learner", sa.Text))
