"""Writes the shell script for a change. Tiger prints it and never runs it.

Each line is a whole command, and the script may be stopped after any of them. Nothing is deleted.
"""

import re
import shlex
from collections.abc import Collection, Iterator, Mapping

from tiger.advice.layouts import Layout
from tiger.advice.picture import Pool
from tiger_adapters.advice.ceph.rules import NewRule

START = "set -e"

_MOVING_DATA = {
    "rbd": (
        "Then move each image's data. Its header stays in a replicated pool. Stop its clients:",
        "  rbd migration prepare POOL/IMAGE POOL/IMAGE --data-pool {new}",
        "Clients that use librbd may now start again. The kernel client must wait for the commit.",
        "  rbd migration execute POOL/IMAGE && rbd migration commit POOL/IMAGE",
    ),
    "cephfs": (
        "Then send new files there. The keys of the clients must allow the new pool.",
        "  ceph fs add_data_pool FILESYSTEM {new}",
        "  setfattr -n ceph.dir.layout.pool -v {new} DIRECTORY",
        "A file stays in the pool in which it was made. To move one, stop its writers, copy it to",
        "a new name in that directory, compare the two, and rename the copy to the old name. That",
        "parts hard links, and snapshots keep the old data. Never delete the first data pool.",
    ),
    "rgw": (
        "Then make it a storage class:",
        "  radosgw-admin zonegroup placement add --rgw-zonegroup GROUP --placement-id TARGET "
        "--storage-class CLASS",
        "  radosgw-admin zone placement add --rgw-zone ZONE --placement-id TARGET "
        "--storage-class CLASS --data-pool {new}",
        "Restart the gateways, or in a realm run: radosgw-admin period update --commit",
        "Move objects to the class with a lifecycle rule. Keep the old pool: STANDARD uses it.",
    ),
}
_MOVING_OTHER_DATA = ("Then copy the data to {new} with the program that wrote it.",)
_OLD_RELEASE = (
    "Ceph 13 can move neither images nor objects to another pool in use: upgrade first.",
)


def new_name(pool: str, layout: Layout, taken: Collection[str]) -> str:
    """For a new pool, its profile and its rule. It needs no quoting, and starts with no dot."""
    shape = f"{layout.n}x" if layout.k == 1 else f"k{layout.k}m{layout.n - layout.k}"
    stem = re.sub(r"[^A-Za-z0-9_.-]+", "_", f"{pool}-{shape}-{layout.level}").lstrip(".-")
    names = (stem, *(f"{stem}-{number}" for number in range(2, len(taken) + 2)))
    return next(name for name in names if name not in taken)


def raise_pg_limit(pgs_per_osd: int) -> str:
    is_enough = f'[ "$(ceph config get mon mon_max_pg_per_osd)" -ge {pgs_per_osd} ]'
    return f"{is_enough} || ceph config set global mon_max_pg_per_osd {pgs_per_osd}"


def make_rule(rule: NewRule, name: str, details: Mapping[str, str]) -> Iterator[str]:
    """The commands that make the rule, and for an erasure code its profile."""
    layout, root, device_class = rule.layout, details["root"], details["device_class"]
    if layout.k > 1:
        profile = [f"k={layout.k}", f"m={layout.n - layout.k}", f"crush-root={root}"]
        profile += [f"crush-failure-domain={layout.level}"]
        profile += [f"crush-device-class={device_class}"] if device_class else []
        yield _ceph("osd erasure-code-profile set", name, *profile)
    if rule.needs_recompiling:
        yield from _recompile(rule, name, root + f" class {device_class}" * bool(device_class))
    elif layout.k > 1:
        yield _ceph("osd crush rule create-erasure", name, name)
    else:
        arguments = filter(None, (name, root, layout.level, device_class))
        yield _ceph("osd crush rule create-replicated", *arguments)


def _recompile(rule: NewRule, name: str, take: str) -> Iterator[str]:
    layout = rule.layout
    # Ceph 16 needs min_size and max_size, and later releases ignore them.
    body = f"type {'replicated' if layout.k == 1 else 'erasure'} min_size 1 max_size {layout.n}"
    for step in rule.steps():
        if step.op.startswith("choose"):
            body += f" step {step.op.replace('_', ' ')} {step.num} type {step.type}"
        else:
            argument = {"take": f" {take}", "emit": ""}.get(step.op, f" {step.num}")
            body += f" step {step.op}{argument}"
    yield 'cd "$(mktemp -d)"'
    yield "ceph osd getcrushmap -o crush.bin"
    yield "crushtool -d crush.bin -o crush.txt"
    yield "id=$(awk '/^rule /{getline; if ($2 >= n) n = $2 + 1} END {print n}' crush.txt)"
    yield f'rule="rule {name} {{ id $id "{shlex.quote(body + " }")}'
    # Rules must stand before the balancer's weights, which end the text.
    yield """awk -v r="$rule" '/^rule / && !done++ {print r} 1' crush.txt > crush.new.txt"""
    yield "crushtool -c crush.new.txt -o crush.new"
    yield "# Up to Ceph 16, recompiling rounds the weights, which moves other pools' data too."
    yield "# This shows the share that each rule would move. Stop here if it is too much."
    yield f"crushtool -i crush.bin --compare crush.new --num-rep {layout.n} || true"
    yield "ceph osd setcrushmap -i crush.new"


def check_rule(name: str, pool: Pool, size: int) -> Iterator[str]:
    """Has the cluster make the first check of the proof, where Tiger could not."""
    pool_id = int(pool.volume_names[0].partition(".")[0])
    pgs = f"--pool-id {pool_id} --min-x 0 --max-x {len(pool.members) - 1}"
    yield "# This stops the script unless the rule gives every placement group all its OSDs."
    yield 'map=$(mktemp) && ceph osd getcrushmap -o "$map" || exit'
    yield f"id=$(ceph osd crush rule dump {name} | sed -n 's/.*\"rule_id\": *\\([0-9]*\\).*/\\1/p')"
    test = f'crushtool -i "$map" --test --show-bad-mappings --rule "$id" --num-rep {size} {pgs}'
    yield f'test -z "$({test} 2>&1 || echo failed)"'


def wait_until_clean(pool: str, size: int) -> Iterator[str]:
    """A wait that counts the OSDs too, since the states lag a change by some seconds."""
    is_clean = rf" active\+clean.*\[([0-9]+,){{{size - 1}}}"
    yield f"# This waits until every placement group is clean on {size} OSDs."
    yield (
        f"while pgs=$({_ceph('pg ls-by-pool', pool)}) || exit; "
        f"""echo "$pgs" | grep '^[0-9]' | grep -Eqv '{is_clean}'; do sleep 5; done"""
    )


def change_in_place(pool: Pool, layout: Layout, rule: str | None) -> Iterator[str]:
    """Raises `min_size` last, once the chunks that it asks for are there.

    Setting the size also resets `min_size`, to half of it. So the old value is put back at once,
    and the size at most doubles at a time, lest IO stop in between.
    """
    set_rule = [_ceph("osd pool set", pool.name, "crush_rule", rule)] if rule else []
    size, min_size = pool.n, pool.min_size
    # At the old size, a rule with several copies in a unit could put them all in one.
    if layout.per_unit == 1 or size >= layout.n:
        yield from set_rule
        set_rule = []
    while size != layout.n:
        size, min_size = min(layout.n, 2 * size), min(min_size, layout.min_size)
        settings = (("size", str(size)), ("min_size", str(min_size)))
        yield " && ".join(_ceph("osd pool set", pool.name, *pair) for pair in settings) + " || exit"
        yield from set_rule
        set_rule = []
        yield from wait_until_clean(pool.name, size) if size != layout.n else ()
    if layout.min_size > min_size:
        yield from wait_until_clean(pool.name, size)
        yield _ceph("osd pool set", pool.name, "min_size", str(layout.min_size))


def make_pool(
    name: str, layout: Layout, pgs: int, application: str, options: Mapping[str, str], release: int
) -> Iterator[str]:
    kind = ("replicated", name) if layout.k == 1 else ("erasure", name, name)
    # From Ceph 15 on, the autoscaler would shrink the pool while it is empty.
    autoscaling = ["--autoscale-mode=off"] * (release >= 15)
    yield shlex.join(["ceph", "osd", "pool", "create", name, *[str(pgs)] * 2, *kind, *autoscaling])
    if layout.k == 1:
        yield _ceph("osd pool set", name, "size", str(layout.n))
    elif application in ("rbd", "cephfs"):
        yield _ceph("osd pool set", name, "allow_ec_overwrites", "true")
    for pair in {"min_size": str(layout.min_size), **options}.items():
        yield _ceph("osd pool set", name, *pair)
    if application:
        yield _ceph("osd pool application enable", name, application)
    moving = _MOVING_DATA.get(application, _MOVING_OTHER_DATA)
    for line in (*_OLD_RELEASE * (release < 14 and application in ("rbd", "rgw")), *moving):
        yield "# " + line.format(new=name)
    if autoscaling:
        yield f"# Once the data is there: ceph osd pool set {name} pg_autoscale_mode on"


def pool_to_make(name: str, layout: Layout) -> Iterator[str]:
    """For a cluster that has no pool yet."""
    kind = f"replicated {name}" if layout.k == 1 else f"erasure {name} {name}"
    yield "# Then make each pool, with a power of two for PGS:"
    yield f"#   ceph osd pool create POOL PGS PGS {kind}"
    yield from [f"#   ceph osd pool set POOL size {layout.n}"] * (layout.k == 1)
    yield f"#   ceph osd pool set POOL min_size {layout.min_size}"


def _ceph(command: str, *arguments: str) -> str:
    """After `--`, a name that starts with a hyphen is not taken for an option."""
    end_of_options = ["--"] * any(argument.startswith("-") for argument in arguments)
    return shlex.join(["ceph", *end_of_options, *command.split(), *arguments])
