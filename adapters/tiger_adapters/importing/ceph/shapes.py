"""The parts of `ceph report` and `ceph pg dump` that Tiger reads. Other keys are ignored."""

from typing import Annotated, Any

from pydantic import AliasChoices, BaseModel, Field, model_validator

from tiger.reliability.codes import MAX_WIDTH

NO_OSD = 2**31 - 1
"""CRUSH_ITEM_NONE: a position that has no OSD."""
WEIGHT_ONE = 0x10000
"""CRUSH keeps weights in 16.16 fixed point. By convention, one is a TiB."""
MAX_OSDS = 100_000
MAX_PGS = 1_000_000
BACKFILL_FULL_RATIO = 0.9
"""Ceph's default: nothing is rebuilt onto an OSD that is fuller."""

_HASHPSPOOL = 1
_REPLICATED = 1
_OPCODES = {
    10: "set_choose_local_tries",
    11: "set_choose_local_fallback_tries",
    12: "set_chooseleaf_vary_r",
    13: "set_chooseleaf_stable",
    14: "set_msr_descents",
    15: "set_msr_collision_tries",
}
"""The steps that Ceph may dump by their number in `crush.h`, with no name."""

Text = Annotated[str, Field(max_length=1000, pattern=r"^[^\x00]*$")]
OsdId = Annotated[int, Field(ge=0, lt=MAX_OSDS)]
Count = Annotated[int, Field(ge=-(2**62), le=2**62)]
Word = Annotated[str, Field(pattern=r"^\w+$")]


class Item(BaseModel):
    id: int = Field(gt=-MAX_OSDS, lt=MAX_OSDS)
    weight: int = Field(ge=0)


class Bucket(BaseModel):
    id: int = Field(gt=-MAX_OSDS, lt=0)
    name: Text
    type_id: int
    type_name: Text
    alg: Word
    items: list[Item]

    @property
    def is_shadow(self) -> bool:
        """Whether it is the copy of a bucket that Ceph keeps for one class of device."""
        return "~" in self.name


class Step(BaseModel):
    op: Word
    item: int = 0
    num: int = 0
    type: Text = ""

    @model_validator(mode="before")
    @classmethod
    def _name_opcode(cls, step: Any) -> Any:
        if isinstance(step, dict) and isinstance(step.get("opcode"), int):
            return {"op": _OPCODES.get(step["opcode"]), "num": step.get("arg1")}
        return step


class Rule(BaseModel):
    rule_id: int
    type: int
    steps: list[Step]
    rule_name: Text = ""
    ruleset: int | None = None
    min_size: int = 1
    max_size: int = MAX_WIDTH
    """Up to Ceph 16, a rule places only pools whose size is within these."""


class BucketType(BaseModel):
    type_id: int
    name: Text


class WeightSet(BaseModel):
    bucket_id: int
    weight_set: list[list[float]] = []
    ids: list[int] = []


class CrushMap(BaseModel):
    types: list[BucketType]
    buckets: list[Bucket]
    rules: list[Rule]
    tunables: dict[str, Any]
    choose_args: dict[str, list[WeightSet]] = {}


class Osd(BaseModel):
    osd: OsdId
    up: bool
    weight: float = Field(ge=0, le=1)
    """Zero for an OSD that is out."""
    state: list[Text] = []


class PoolSettings(BaseModel):
    pool: int
    pool_name: Text
    type: int
    flags: int
    size: int = Field(ge=1, le=MAX_WIDTH)
    min_size: int = Field(ge=0, le=MAX_WIDTH)
    crush_rule: int = Field(validation_alias=AliasChoices("crush_rule", "crush_ruleset"))
    pg_num: int = Field(ge=1, le=MAX_PGS)
    pg_placement_num: int = Field(ge=1, le=MAX_PGS)
    erasure_code_profile: Text = ""
    application_metadata: dict[Text, dict[Text, Text]] = {}
    tier_of: int = -1
    peering_crush_bucket_count: int = 0
    options: dict[Word, Any] = {}

    @property
    def is_replicated(self) -> bool:
        return self.type == _REPLICATED

    @property
    def hashes_pool_id(self) -> bool:
        return bool(self.flags & _HASHPSPOOL)

    @property
    def pgids(self) -> list[str]:
        return [f"{self.pool}.{seed:x}" for seed in range(self.pg_num)]


class PgOsds(BaseModel):
    pgid: str
    osds: list[int]


class Remap(BaseModel):
    source: int = Field(alias="from")
    to: int


class PgRemaps(BaseModel):
    pgid: str
    mappings: list[Remap]


class StretchMode(BaseModel):
    stretch_mode_enabled: bool = False


class OsdMap(BaseModel):
    osds: list[Osd] = Field(min_length=1)
    pools: list[PoolSettings]
    erasure_code_profiles: dict[Text, dict[str, Text]] = {}
    backfillfull_ratio: float = Field(default=0, ge=0, le=1)
    pg_upmap: list[PgOsds] = []
    pg_upmap_items: list[PgRemaps] = []
    pg_temp: list[PgOsds] = []
    pool_max: int = 0
    flags: Text = ""
    crush_node_flags: dict[Text, list[Text]] = {}
    device_class_flags: dict[Text, list[Text]] = {}
    stretch_mode: StretchMode = StretchMode()

    def is_stretched(self, pool: PoolSettings) -> bool:
        return self.stretch_mode.stretch_mode_enabled or pool.peering_crush_bucket_count > 0


class StatSum(BaseModel):
    num_bytes: Count = 0
    num_objects: Count = 0
    num_omap_bytes: Count = 0
    num_objects_omap: Count = 0

    @property
    def user_bytes(self) -> int:
        return max(self.num_bytes, 0) + max(self.num_omap_bytes, 0)


class StoreStats(BaseModel):
    allocated: Count = 0


class PoolStats(BaseModel):
    poolid: int
    stat_sum: StatSum
    store_stats: StoreStats = StoreStats()


class PgCount(BaseModel):
    osd: int
    num_acting_pg: int


class StateCount(BaseModel):
    state: Text
    num: int


class Metadata(BaseModel):
    """What an OSD said of itself when it last started."""

    id: int
    hostname: Text = ""
    devices: Text = ""
    device_ids: Text = ""
    bluestore_bdev_devices: Text = ""
    bluestore_bdev_access_mode: Text = ""
    bluestore_bdev_size: Count = 0
    bluestore_min_alloc_size: Count = 0
    rotational: Text = ""
    bluefs_db_devices: Text = ""
    bluefs_wal_devices: Text = ""


class Report(BaseModel):
    version: Text = ""
    timestamp: Text = ""
    osdmap: OsdMap
    crushmap: CrushMap
    osd_metadata: list[Metadata] = []
    pool_stats: list[PoolStats] = []
    num_pg_by_osd: list[PgCount] = []
    num_pg_by_state: list[StateCount] = []

    def stats(self, pool: PoolSettings) -> PoolStats:
        found = (stats for stats in self.pool_stats if stats.poolid == pool.pool)
        return next(found, None) or PoolStats(poolid=pool.pool, stat_sum=StatSum())

    @property
    def names(self) -> set[str]:
        """Of its pools, rules and profiles."""
        names = {pool.pool_name for pool in self.osdmap.pools} | {
            *self.osdmap.erasure_code_profiles
        }
        return names | {rule.rule_name for rule in self.crushmap.rules}

    @property
    def release(self) -> int:
        """The major version. With none stated, it is taken as the oldest that is still common."""
        major = self.version.partition(".")[0]
        return int(major) if major.isdecimal() else 16


class PgStats(BaseModel):
    pgid: str
    acting: list[int]
    stat_sum: StatSum | None = None


class OsdStats(BaseModel):
    osd: int
    kb: int = Field(default=0, ge=0, le=2**50)
    kb_used: int = Field(default=0, ge=0, le=2**50)


class PgDump(BaseModel):
    pg_stats: list[PgStats]
    osd_stats: list[OsdStats] = []
