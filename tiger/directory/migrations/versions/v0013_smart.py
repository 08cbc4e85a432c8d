"""SMART readings, the states that they put disks in, and each disk's own AFR in `v_disks`."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"

_V_DISKS = """
CREATE VIEW v_disks AS
SELECT d.serial, m.name AS model, d.capacity_bytes, r.day - d.birth_day AS age_days,
       COALESCE(d.stated_afr, COALESCE(w.extra, 0) + COALESCE(w.scale, 1) * (
           SELECT p.afr FROM planning_afrs p
           WHERE p.model_id = d.model_id AND p.from_age_days <= r.day - d.birth_day
           ORDER BY p.from_age_days DESC LIMIT 1
       )) AS afr,
       d.host, d.rack, d.datacenter,
       CASE WHEN w.extra > 0 THEN CASE w.state WHEN 1 THEN 'timeouts' WHEN 2 THEN 'reallocated'
           WHEN 3 THEN 'pending' ELSE 'uncorrectable' END END AS warning
FROM disks d JOIN models m ON m.id = d.model_id JOIN run r ON r.id = 1
LEFT JOIN readings s ON s.disk_id = d.id
LEFT JOIN state_afrs w ON w.day = (SELECT MAX(day) FROM state_afrs)
    AND w.model_id = d.model_id AND w.state = s.state
WHERE d.state = 'live'
"""


def _columns(
    kind: type[sa.types.TypeEngine[int] | sa.Double[float]], names: str, key: bool = False
) -> list[sa.Column[int]]:
    options = {"primary_key": True, "autoincrement": False} if key else {"nullable": False}
    return [sa.Column(name, kind, **options) for name in names.split()]  # type: ignore[arg-type]


def upgrade() -> None:
    op.create_table(
        "readings",
        *_columns(sa.Integer, "disk_id", key=True),
        *_columns(sa.Integer, "state"),
        *_columns(sa.BigInteger, "smart_5 smart_187 smart_188 smart_197 smart_198"),
        *_columns(
            sa.Integer, "read_day timeouts_day reallocated_day pending_day uncorrectable_day"
        ),
    )
    op.create_table(
        "disk_states",
        *_columns(sa.Integer, "id", key=True),
        *_columns(sa.Integer, "disk_id day state"),
    )
    op.create_table(
        "state_afrs",
        *_columns(sa.Integer, "day model_id state", key=True),
        *_columns(sa.Double, "scale extra"),
    )
    op.add_column("days", sa.Column("idle_bytes", sa.Double))
    op.execute("DROP VIEW v_disks")
    op.execute(_V_DISKS)
