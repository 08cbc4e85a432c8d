"""Spells the Ceph commands that carry out a change. Tiger prints them and never runs them."""

import re
import shlex
from collections.abc import Iterator

from tiger.advice.changes import Change
from tiger.advice.layouts import Layout
from tiger.reliability.topology import SLOT

_MOVING_DATA = {
    "rbd": (
        "Then move each image's data, and keep its header in a replicated pool:",
        "  rbd migration prepare POOL/IMAGE --data-pool {new}",
        "  rbd migration execute POOL/IMAGE && rbd migration commit POOL/IMAGE",
    ),
    "cephfs": (
        "Then send new files there, and copy each old file over itself:",
        "  ceph fs add_data_pool FILESYSTEM {new}",
        "  setfattr -n ceph.dir.layout.pool -v {new} DIRECTORY",
    ),
    "rgw": (
        "Then make it a storage class, and move objects to that with a lifecycle rule:",
        "  radosgw-admin zonegroup placement add --placement-id TARGET --storage-class CLASS",
        "  radosgw-admin zone placement add --placement-id TARGET --storage-class CLASS "
        "--data-pool {new}",
    ),
}
_MOVING_OTHER_DATA = ("Then copy the data to {new} with the program that wrote it.",)


def commands(change: Change) -> list[str]:
    """Lines for a POSIX shell. What needs a decision stands in comments; nothing is deleted."""
    pool, layout = change.audit.pool, change.layout
    if not pool.details["root"] and not change.keeps_rule:
        return ["# This pool's rule takes from several CRUSH trees, so write its new rule by hand."]
    shape = f"{layout.n}x" if layout.k == 1 else f"k{layout.k}m{layout.n - layout.k}"
    # The new pool, its profile and its rule share a name, which needs no quoting anywhere.
    new = f"{_plain(pool.name)}-{shape}-{_plain(layout.level)}"
    lines = ["# Wait until no placement group of the pool is degraded."] * (
        change.audit.volume_counts["degraded"] > 0
    )
    lines += [] if change.keeps_rule else _rule(change, new)
    if change.in_place:
        settings = {} if change.keeps_rule else {"crush_rule": new}
        settings |= {"size": str(layout.n)} if layout.n != pool.n else {}
        settings["min_size"] = str(layout.min_size)
        return lines + [_ceph("osd pool set", pool.name, *pair) for pair in settings.items()]
    return lines + list(_new_pool(change, new))


def _rule(change: Change, name: str) -> Iterator[str]:
    layout, details = change.layout, change.audit.pool.details
    root, device_class = details["root"], details["device_class"]
    if layout.k > 1:
        profile = [f"k={layout.k}", f"m={layout.n - layout.k}", f"crush-root={root}"]
        profile += [f"crush-failure-domain={layout.level}"]
        profile += [f"crush-device-class={device_class}"] if device_class else []
        yield _ceph("osd erasure-code-profile set", name, *profile)
    if layout.per_unit > 1:
        yield from _two_step_rule(layout, name, root, device_class)
    elif layout.k > 1:
        yield _ceph("osd crush rule create-erasure", name, name)
    else:
        arguments = filter(None, (name, root, layout.level, device_class))
        yield _ceph("osd crush rule create-replicated", *arguments)


def _two_step_rule(layout: Layout, name: str, root: str, device_class: str) -> Iterator[str]:
    """No command makes a rule with several chunks in a unit, so it is added to the map's text."""
    kind, mode = ("replicated", "firstn") if layout.k == 1 else ("erasure", "indep")
    leaf = "osd" if layout.leaf == SLOT else layout.leaf
    steps = [
        "set_chooseleaf_tries 5",
        "set_choose_tries 100",
        f"take {root}" + (f" class {device_class}" if device_class else ""),
        f"choose {mode} {layout.units} type {layout.level}",
        f"chooseleaf {mode} {layout.per_unit} type {leaf}",
        "emit",
    ]
    # Ceph 16 needs min_size and max_size, and later releases ignore them.
    body = f"type {kind} min_size 1 max_size {layout.n} step " + " step ".join(steps)
    yield "ceph osd getcrushmap -o crush.bin &&"
    yield "  crushtool -d crush.bin -o crush.txt &&"
    yield "  id=$(awk '/^rule /{getline; if ($2 >= n) n = $2 + 1} END {print n}' crush.txt) &&"
    yield f'  rule="rule {name} {{ id $id "{shlex.quote(body + " }")} &&'
    # Rules must stand before the balancer's weights, which end the text.
    yield """  awk -v r="$rule" '/^rule / && !done++ {print r} 1' crush.txt > crush.new.txt &&"""
    yield "  crushtool -c crush.new.txt -o crush.new &&"
    yield "  ceph osd setcrushmap -i crush.new"


def _new_pool(change: Change, name: str) -> Iterator[str]:
    layout, application = change.layout, change.audit.pool.details["application"]
    kind = ("replicated", name) if layout.k == 1 else ("erasure", name, name)
    yield _ceph("osd pool create", name, str(change.volumes), str(change.volumes), *kind)
    if layout.k == 1:
        yield _ceph("osd pool set", name, "size", str(layout.n))
    elif application in ("rbd", "cephfs"):
        yield _ceph("osd pool set", name, "allow_ec_overwrites", "true")
    yield _ceph("osd pool set", name, "min_size", str(layout.min_size))
    if application:
        yield _ceph("osd pool application enable", name, application)
    for line in _MOVING_DATA.get(application, _MOVING_OTHER_DATA):
        yield "# " + line.format(new=name)


def _ceph(command: str, *arguments: str) -> str:
    """After `--`, a name that starts with a hyphen is not taken for an option."""
    end_of_options = ["--"] * any(argument.startswith("-") for argument in arguments)
    return shlex.join(["ceph", *end_of_options, *command.split(), *arguments])


def _plain(name: str) -> str:
    """Ceph keeps names that start with a dot for itself."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", name).lstrip(".-") or "pool"
