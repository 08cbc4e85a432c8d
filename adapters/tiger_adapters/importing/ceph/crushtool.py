"""Has Ceph's own `crushtool` compute where CRUSH puts a pool's placement groups."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from tiger.errors import InputError
from tiger_adapters.importing.ceph.hierarchy import Hierarchy
from tiger_adapters.importing.ceph.shapes import WEIGHT_ONE, PoolSettings, Rule, Step, WeightSet

_GET_A_DUMP = "save `ceph pg dump -f json > pgs.json` on the cluster and import both files"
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


def crush_osds(
    hierarchy: Hierarchy, pool: PoolSettings, weights: Mapping[int, float], file: str
) -> list[list[int]]:
    """The OSDs that CRUSH gives each placement group, before upmaps and without regard to down.

    `weights` has each OSD that exists, with the share of its data that it keeps: 0 when out.
    """
    if not (program := shutil.which("crushtool")):
        raise InputError(
            f"{file}: a report does not say where placement groups are. Either {_GET_A_DUMP}, "
            "or install Ceph's crushtool here (`apt install ceph-base`, `dnf install ceph-base`)"
        )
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
    with tempfile.TemporaryDirectory(prefix="tiger-crush-") as folder:
        source, compiled = Path(folder, "map.txt"), Path(folder, "map")
        source.write_text("\n".join(_source(hierarchy, pool, max(osds, default=0))) + "\n")
        compile_map = ["--enable-unsafe-tunables", "-c", str(source), "-o", str(compiled)]
        _run([program, *compile_map], pool, file)
        lines = _MAPPING.findall(_run([program, "-i", str(compiled), *test], pool, file))
    if len(lines) != seeds:
        raise _failure(pool, file, f"it mapped {len(lines)} of {seeds} placement groups")
    by_seed = [[int(osd) for osd in line.split(",") if osd] for line in lines]
    return [list(by_seed[_stable_mod(number, seeds)]) for number in range(pool.pg_num)]


def _stable_mod(number: int, seeds: int) -> int:
    """The seed of a placement group while `pgp_num` lags `pg_num`: Ceph's `ceph_stable_mod`."""
    mask = (1 << (seeds - 1).bit_length()) - 1
    return number & mask if number & mask < seeds else number & mask >> 1


def _run(command: list[str], pool: PoolSettings, file: str) -> str:
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise _failure(pool, file, f"it took over {_TIMEOUT_SECONDS} s") from None
    if done.returncode:
        complaints = [line for line in done.stderr.splitlines() if not line.startswith("WARNING")]
        raise _failure(pool, file, next(iter(complaints), f"exit code {done.returncode}")[:200])
    return done.stdout


def _failure(pool: PoolSettings, file: str, reason: str) -> InputError:
    return InputError(
        f"{file}: crushtool cannot map the pool {pool.pool_name!r} ({reason.strip()}). Either "
        f"{_GET_A_DUMP}, or install a crushtool as new as the cluster"
    )


def _source(hierarchy: Hierarchy, pool: PoolSettings, last_osd: int) -> Iterator[str]:
    """The map as crushtool reads it, with the pool's rule as rule 0.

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
    yield from _rule(hierarchy.rule(pool), {kind.name: kind.type_id for kind in crush.types})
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
