"""Has Ceph's own `crushtool` compute where CRUSH puts a pool's placement groups."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path

from tiger.errors import InputError
from tiger_adapters.importing.ceph.hierarchy import Hierarchy
from tiger_adapters.importing.ceph.shapes import WEIGHT_ONE, PoolSettings, Rule, Step, WeightSet

_TIMEOUT_SECONDS = 300
_TUNABLES = (
    "choose_local_tries",
    "choose_local_fallback_tries",
    "choose_total_tries",
    "chooseleaf_descend_once",
    "chooseleaf_vary_r",
    "chooseleaf_stable",
    "straw_calc_version",
    "allowed_bucket_algs",
)
_RULE_TYPES = {1: "replicated", 3: "erasure", 4: "msr_firstn", 5: "msr_indep"}
_MAPPING = re.compile(r"^CRUSH rule \d+ x \d+ \[([\d,-]*)\]$", re.MULTILINE)


class CrushtoolError(InputError):
    """crushtool is missing, or cannot read the map."""


def crush_osds(
    hierarchy: Hierarchy, pool: PoolSettings, rule: Rule, weights: Mapping[int, float]
) -> list[list[int]]:
    """The OSDs that CRUSH gives each placement group, before upmaps and without regard to down.

    `weights` has each OSD that exists, with the share of its data that it keeps: 0 when out.
    """
    osds = [item.id for b in hierarchy.buckets.values() for item in b.items if item.id >= 0]
    seeds = pool.pg_placement_num
    # Ceph hashes a seed with the pool's id, or in very old pools adds the two.
    first = 0 if pool.hashes_pool_id else pool.pool
    test = ["--test", "--show-mappings", "--rule", "0", "--num-rep", str(pool.size)]
    test += ["--min-x", str(first), "--max-x", str(first + seeds - 1)]
    test += ["--pool-id", str(pool.pool)] if pool.hashes_pool_id else []
    for osd in sorted(set(osds)):
        if (weight := weights.get(osd, 0.0)) != 1:
            test += ["--weight", str(osd), _fixed_point(weight * WEIGHT_ONE)]
    compiled = _compiled("\n".join(_source(hierarchy, pool, rule, max(osds, default=0))) + "\n")
    lines = _MAPPING.findall(_run("-i", compiled, *test)[0])
    if len(lines) != seeds:
        raise CrushtoolError(f"crushtool mapped {len(lines)} of {seeds} placement groups")
    by_seed = [[int(osd) for osd in line.split(",") if osd] for line in lines]
    return [list(by_seed[_stable_mod(number, seeds)]) for number in range(pool.pg_num)]


def _stable_mod(number: int, seeds: int) -> int:
    """The seed of a placement group while `pgp_num` lags `pg_num`: Ceph's `ceph_stable_mod`."""
    mask = (1 << (seeds - 1).bit_length()) - 1
    return number & mask if number & mask < seeds else number & mask >> 1


@lru_cache(maxsize=8)
def _compiled(source: str) -> bytes:
    return _run("-c", source.encode(), "--enable-unsafe-tunables", "-o", "out")[1]


def _run(flag: str, content: bytes, *options: str) -> tuple[str, bytes]:
    """What crushtool prints, and writes to the file `out`, when `flag` gives it this map."""
    if not (program := shutil.which("crushtool")):
        raise CrushtoolError("crushtool is not installed")
    with tempfile.TemporaryDirectory(prefix="tiger-crush-") as folder:
        Path(folder, "in").write_bytes(content)
        (out := Path(folder, "out")).touch()
        command = [str(Path(program).absolute()), flag, "in", *options]
        try:
            done = subprocess.run(
                command, cwd=folder, capture_output=True, timeout=_TIMEOUT_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise CrushtoolError(f"crushtool took over {_TIMEOUT_SECONDS} s") from None
        if done.returncode:
            lines = done.stderr.decode(errors="replace").splitlines()
            complaint = next((x for x in lines if not x.startswith("WARNING")), done.returncode)
            raise CrushtoolError(f"crushtool cannot read the map: {str(complaint).strip()[:200]}")
        return done.stdout.decode(errors="replace"), out.read_bytes()


def _source(hierarchy: Hierarchy, pool: PoolSettings, rule: Rule, last_osd: int) -> Iterator[str]:
    """The map as crushtool reads it, with the rule as rule 0.

    Names are made from ids, so no text of the report reaches crushtool. The copies of buckets
    for each device class are written as plain buckets, which keeps their ids and weights.
    """
    crush = hierarchy.crush
    for name in _TUNABLES:
        if isinstance(value := crush.tunables.get(name), int):
            yield f"tunable {name} {value:d}"
    yield from (f"device {osd} {_item(osd)}" for osd in range(last_osd + 1))
    yield from (f"type {kind.type_id} level{kind.type_id}" for kind in crush.types)
    for bucket in hierarchy.buckets.values():
        yield f"level{bucket.type_id} {_item(bucket.id)} {{"
        yield f"id {bucket.id}\nalg {bucket.alg}\nhash 0"
        for position, item in enumerate(bucket.items):
            yield f"item {_item(item.id)} weight {_fixed_point(item.weight)} pos {position}"
        yield "}"
    yield from _rule(rule, {kind.name: kind.type_id for kind in crush.types})
    # The balancer's weights: the pool's own, or else those for all pools.
    if weight_sets := crush.choose_args.get(str(pool.pool), crush.choose_args.get("-1")):
        yield "choose_args 18446744073709551615 {"
        yield from (line for each in weight_sets for line in _weight_set(each))
        yield "}"


def _rule(rule: Rule, type_ids: Mapping[str, int]) -> Iterator[str]:
    yield f"rule rule0 {{\nid 0\ntype {_RULE_TYPES.get(rule.type, rule.type)}"
    yield "min_size 1\nmax_size 255"  # Ceph 16 needs these, and later releases ignore them.
    yield from (f"step {_step(step, type_ids)}" for step in rule.steps)
    yield "}"


def _step(step: Step, type_ids: Mapping[str, int]) -> str:
    if step.op == "take":
        return f"take {_item(step.item)}"
    if step.op.startswith("choose"):
        return f"{step.op.replace('_', ' ')} {step.num} type level{type_ids.get(step.type)}"
    return step.op if step.op == "emit" else f"{step.op} {step.num}"


def _weight_set(bucket: WeightSet) -> Iterator[str]:
    yield f"{{\nbucket_id {bucket.bucket_id}"
    if bucket.weight_set:
        rows = (" ".join(_fixed_point(w * WEIGHT_ONE) for w in row) for row in bucket.weight_set)
        yield "weight_set [\n" + "".join(f"[ {row} ]\n" for row in rows) + "]"
    if bucket.ids:
        yield f"ids [ {' '.join(map(str, bucket.ids))} ]"
    yield "}"


def _item(number: int) -> str:
    return f"osd.{number}" if number >= 0 else f"bucket{-number}"


def _fixed_point(weight: float) -> str:
    """With all 16 binary places, since crushtool rounds down what it reads."""
    return f"{round(weight) / WEIGHT_ONE:.16f}"
