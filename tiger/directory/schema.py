"""The directory's tables as they are today. A change here needs a migration.

A `day` is a date ordinal, as in `datetime.date.toordinal`. Flags are 0 or 1. Columns named for an
enumeration of the control plane hold its numbers, which therefore never change.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

metadata = MetaData()


def _key(name: str = "id", *references: ForeignKey) -> Column[Any]:
    return Column(name, Integer, *references, primary_key=True, autoincrement=False)


def _required(kind: Any, names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names.split()]


def _optional(kind: Any, names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names.split()]


run = Table(
    "run",
    metadata,
    _key(),
    *_required(Text, "kind policy config sources warnings policy_state"),  # the last four are JSON
    *_required(BigInteger, "seed revision"),  # every write raises the revision by one
    *_required(Integer, "synthetic day scored_day"),
    *_optional(Text, "frontier"),  # JSON; null until it is scored against the fleet's mean AFR
    *_optional(Double, "fleet_afr"),  # the AFR that the targets in `schemes` follow, if any
    *_optional(Text, "learner"),  # null for Tiger's own
    *_optional(Text, "missing"),  # JSON: the disks that a watcher misses, and their harm
)

models = Table("models", metadata, _key(), *_required(Text, "name"))

schemes = Table(
    "schemes",
    metadata,
    _key(),
    *_required(Text, "data_class code"),
    *_required(Integer, "k n fixed"),
    *_required(Double, "target_years repair_hours tolerated_afr"),
    *_optional(Double, "max_mean_afr"),
)

disks = Table(
    "disks",
    metadata,
    _key(),
    *_required(Text, "serial state"),
    Column("model_id", Integer, ForeignKey("models.id"), nullable=False),
    *_required(BigInteger, "capacity_bytes"),
    *_required(Integer, "birth_day deployed_day"),
    *_optional(Integer, "ended_day missing_since"),
    *_optional(Text, "host rack datacenter"),
    *_optional(Double, "stated_afr"),
    *_optional(Integer, "down_day"),
    *_optional(Double, "down_time"),  # seconds since 1970
    *_optional(Integer, "vanished"),  # 1 for a retired disk that left with no notice, else null
    *_optional(BigInteger, "drain_bytes"),  # what a cluster's disk held when it was retired
)

absences = Table(
    "absences",
    metadata,
    _key(),
    Column("disk_id", Integer, ForeignKey("disks.id"), nullable=False),
    *_required(Integer, "first_day last_day"),
)

volumes = Table(
    "volumes",
    metadata,
    _key(),
    Column("scheme_id", Integer, ForeignKey("schemes.id"), nullable=False),
    *_required(BigInteger, "fragment_bytes user_bytes"),
    *_required(Integer, "deciding_constraint created_day"),
    *_optional(Integer, "destroyed_day"),
    # A destroyed volume has no fragments. Its disks' ids are here, as little-endian 32-bit numbers.
    *_optional(LargeBinary, "last_disks"),
    *_optional(Integer, "blocked_by"),
)

# No foreign keys: checking them doubles the cost of the largest table. The audit checks instead.
fragments = Table(
    "fragments",
    metadata,
    _key("volume_id"),
    _key("position"),
    *_required(Integer, "disk_id"),
    Index("fragments_by_disk", "disk_id"),
    sqlite_with_rowid=False,
)

moves = Table(
    "moves",
    metadata,
    _key(),
    *_required(Integer, "day kind cause io_class urgent volume_id"),
    *_optional(Integer, "target_volume_id position source_disk_id target_disk_id"),
    *_required(BigInteger, "user_bytes io_bytes"),
)

curves = Table(
    "curves",
    metadata,
    _key(),
    Column("model_id", Integer, ForeignKey("models.id"), nullable=False),
    *_required(Integer, "day"),
    *_required(Text, "reason phases steps"),  # the last two are JSON
    *_required(Double, "dispersion fitted_failures floor_afr floor_outlook"),
    *_optional(Double, "floor_estimate margin"),  # null where the bound stands for the estimate
    *_optional(Double, "swing"),
)

# Each model's newest curve, in a form that a view can join.
planning_afrs = Table(
    "planning_afrs",
    metadata,
    _key("model_id", ForeignKey("models.id")),
    _key("from_age_days"),
    *_required(Double, "afr"),
)

days = Table(
    "days",
    metadata,
    _key("day"),
    *_required(Date, "date"),
    *_required(Integer, "partial disks disk_days deployed failures retired volumes"),
    *_required(Double, "capacity_bytes bandwidth_bytes user_bytes raw_bytes unplaced_bytes"),
    *_required(Double, "under_protected_bytes backlog_bytes shed_bytes lost_bytes"),
    *_required(Double, "reconstruction_bytes drain_bytes transition_bytes urgent_bytes"),
    *_optional(Double, "hindsight_under_protected_bytes exposed_bytes"),
    *_optional(Double, "loss_events baseline_loss_events calendar_under_protected_bytes"),
    *_optional(Double, "fleet_afr idle_bytes"),
)

# Each disk's last SMART counters (-1 for none), and the last day on which each kind rose.
readings = Table(
    "readings",
    metadata,
    _key("disk_id"),
    *_required(Integer, "state"),
    *_required(BigInteger, "smart_5 smart_187 smart_188 smart_197 smart_198"),
    *_required(Integer, "read_day timeouts_day reallocated_day pending_day uncorrectable_day"),
)

disk_states = Table("disk_states", metadata, _key(), *_required(Integer, "disk_id day state"))

# From `day` on, a disk's planning AFR is its model's times `scale`, plus `extra` if it is warned.
state_afrs = Table(
    "state_afrs",
    metadata,
    _key("day"),
    _key("model_id"),
    _key("state"),
    *_required(Double, "scale extra"),
)

model_days = Table(
    "model_days",
    metadata,
    _key("day"),
    _key("model_id", ForeignKey("models.id")),
    *_required(Integer, "failures disk_days"),
    *_required(Double, "expected_failures"),
    *_optional(Double, "planning_afr"),  # null for the days that were stored before format 0004
    sqlite_with_rowid=False,
)

scheme_days = Table(
    "scheme_days",
    metadata,
    _key("day"),
    _key("scheme_id", ForeignKey("schemes.id")),
    *_required(Integer, "volumes"),
    *_required(Double, "user_bytes raw_bytes under_protected_bytes"),
    sqlite_with_rowid=False,
)

# The tables below are empty in a replay, which has volumes but no stripes.

cluster = Table(
    "cluster",
    metadata,
    _key(),
    *_required(Integer, "fed"),  # whether its days come from `observe` or from the calendar
    *_required(BigInteger, "next_stripe_id next_move_id plans"),
    *_required(BigInteger, "first_move_today"),  # an id in `moves`
    *_required(BigInteger, "reload_revision"),  # the last change to disks, days or settings
)

# A stripe adds k chunks, each a whole number of blocks, to its volume's user_bytes.
stripes = Table(
    "stripes",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    *_required(Integer, "volume_id"),
    *_required(BigInteger, "size_bytes"),
    *_optional(Text, "caller_key"),
    *_optional(BigInteger, "generation"),  # the last move that it was committed in
    *_optional(Text, "chunk_generations"),  # the move that wrote each chunk, or 0, with spaces
    Index("stripes_by_volume", "volume_id", "id"),
    Index(
        "stripes_by_key",
        "caller_key",
        unique=True,
        sqlite_where=text("caller_key IS NOT NULL"),
        postgresql_where=text("caller_key IS NOT NULL"),
    ),
    sqlite_with_rowid=False,
)

# The latest stripes that were moved or freed, numbered from 1 without gaps.
stripe_changes = Table(
    "stripe_changes",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    *_required(BigInteger, "stripe_id"),
    sqlite_with_rowid=False,
)

# An unfinished move takes the stripes of its volume whose ids are in a range. It has a step for
# each row that it will add to `moves`. Once some stripes have gone ahead of a move in place,
# `target_volume_id` names their volume.
planned_moves = Table(
    "planned_moves",
    metadata,
    _key("move_id"),
    _key("step"),
    *_required(BigInteger, "first_stripe_id last_stripe_id"),
    *_required(Integer, "day kind cause io_class urgent volume_id"),
    *_optional(Integer, "target_volume_id position source_disk_id target_disk_id"),
    *_required(BigInteger, "user_bytes io_bytes"),
)

ended_moves = Table("ended_moves", metadata, _key("move_id"), *_required(Text, "outcome"))

claims = Table(
    "claims",
    metadata,
    _key("move_id"),
    *_required(Text, "worker"),
    *_required(Double, "expires"),  # seconds since 1970
)

# Lets a process catch up with another's writes without reading every volume.
volume_revisions = Table(
    "volume_revisions",
    metadata,
    _key("volume_id"),
    *_required(BigInteger, "revision"),
    Index("volumes_by_revision", "revision"),
)

# The tables below are filled by `tiger import` alone. There a pool is a row of `schemes`, whose
# `data_class` is its name, and a volume may lack fragments.

imported_cluster = Table(
    "imported_cluster",
    metadata,
    _key(),
    *_required(Text, "system levels left_out"),  # the last two are JSON
    *_required(Double, "full_ratio"),
    *_optional(Text, "details"),  # JSON
)

imported_disks = Table(
    "imported_disks",
    metadata,
    _key("disk_id"),
    *_required(Integer, "is_up is_in"),
    *_required(BigInteger, "used_bytes"),
    *_required(Text, "afr_source places"),  # the last is JSON
)

imported_pools = Table(
    "imported_pools",
    metadata,
    _key("scheme_id"),
    *_required(Integer, "min_size fixed_sets needs_replicas"),
    *_required(Text, "disks spread details"),  # JSON
)

imported_volumes = Table("imported_volumes", metadata, _key("volume_id"), *_required(Text, "name"))

# Fragments on disks that are down. `fragments` has only those that can be read.
offline_fragments = Table(
    "offline_fragments",
    metadata,
    _key("volume_id"),
    _key("position"),
    *_required(Integer, "disk_id"),
)
