"""Each curve's estimate in place of its outlook, the fleet's mean AFR, and the fixed codes' risks.

Earlier curves have no estimate, so their bound stands for it until the next review.
"""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.drop_column("curves", "outlook_factor")
    for name in ("floor_estimate", "margin"):
        op.add_column("curves", sa.Column(name, sa.Double))
    op.add_column("run", sa.Column("frontier", sa.Text))
    for table in ("run", "days"):
        op.add_column(table, sa.Column("fleet_afr", sa.Double))
