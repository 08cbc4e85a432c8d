"""How far each curve's outlook lies above its bound. Earlier curves get that at the next review."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.add_column("curves", sa.Column("swing", sa.Double))
