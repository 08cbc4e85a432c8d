"""Each model's mean planning AFR by day, with a view of it, and each curve's outlook."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_V_MODEL_DAYS = """
CREATE VIEW v_model_days AS
SELECT d.date, m.name AS model, own.disk_days AS disks, own.failures, own.planning_afr
FROM model_days own JOIN days d ON d.day = own.day JOIN models m ON m.id = own.model_id
"""


def upgrade() -> None:
    op.add_column("model_days", sa.Column("planning_afr", sa.Double))
    op.add_column(
        "curves", sa.Column("outlook_factor", sa.Double, nullable=False, server_default="1")
    )
    op.execute(_V_MODEL_DAYS)
