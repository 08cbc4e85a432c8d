"""Makes small Ceph reports and PG dumps."""

import json

NO_OSD = 2**31 - 1
TB = 10**12
TYPES = {"osd": 0, "host": 1, "rack": 3, "root": 11}


def report(hosts=6, osds_per_host=2, racks=0):
    """OSDs of 10 TB, numbered host by host. Host h is `h{h}`, in the rack `r{h % racks}`."""

    def bucket(number, name, kind, inside):
        items = [{"id": own["id"], "weight": own["weight"]} for own in inside]
        weight = sum(item["weight"] for item in items)
        keys = ("id", "name", "type_id", "type_name", "alg", "items", "weight")
        return dict(
            zip(keys, (number, name, TYPES[kind], kind, "straw2", items, weight), strict=True)
        )

    osds = [{"id": osd, "weight": 9 << 16} for osd in range(hosts * osds_per_host)]
    of_hosts = [
        bucket(-100 - h, f"h{h}", "host", osds[h * osds_per_host : (h + 1) * osds_per_host])
        for h in range(hosts)
    ]
    of_racks = [bucket(-2 - r, f"r{r}", "rack", of_hosts[r::racks]) for r in range(racks)]
    return {
        "version": "17.2.7",
        "timestamp": "2024-05-06T07:08:09.000000+0000",
        "osdmap": {
            "backfillfull_ratio": 0.9,
            "osds": [{"osd": osd["id"], "up": 1, "in": 1, "weight": 1} for osd in osds],
            "pools": [],
            "erasure_code_profiles": {},
        },
        "osd_metadata": [{"id": osd["id"], "bluestore_bdev_size": str(10 * TB)} for osd in osds],
        "pool_stats": [],
        "crushmap": {
            "types": [{"type_id": number, "name": name} for name, number in TYPES.items()],
            "buckets": [bucket(-1, "default", "root", of_racks or of_hosts), *of_racks, *of_hosts],
            "rules": [],
            "tunables": {
                "choose_local_tries": 0,
                "choose_local_fallback_tries": 0,
                "choose_total_tries": 100,
                "chooseleaf_descend_once": 1,
                "chooseleaf_vary_r": 1,
                "chooseleaf_stable": 1,
            },
        },
    }


def add_pool(document, name, k, m, *, by="host", pgs=32, tb=10, plugin="jerasure", **settings):
    """With k = 1 it is replicated."""
    number, mode = len(document["osdmap"]["pools"]) + 1, "firstn" if k == 1 else "indep"
    kind = 1 if k == 1 else 3
    choose = {"op": f"chooseleaf_{mode}", "num": 0, "type": by}
    steps = [{"op": "take", "item": -1}, choose, {"op": "emit"}]
    document["crushmap"]["rules"].append({"rule_id": number, "type": kind, "steps": steps})
    document["osdmap"]["erasure_code_profiles"][name] = {"plugin": plugin, "k": f"{k}", "m": f"{m}"}
    document["pool_stats"].append({"poolid": number, "stat_sum": {"num_bytes": int(tb * TB)}})
    pool = {
        "pool": number,
        "pool_name": name,
        "type": kind,
        "flags": 1,
        "size": k + m,
        "min_size": min(k + 1, k + m),
        "crush_rule": number,
        "pg_num": pgs,
        "pg_placement_num": pgs,
        "erasure_code_profile": name,
    }
    document["osdmap"]["pools"].append(pool | settings)
    return document


def dump(*pools, pg_bytes=TB):
    """Each argument is a pool's acting sets, from pool 1 on."""
    stats = [
        {"pgid": f"{pool}.{seed:x}", "acting": acting, "stat_sum": {"num_bytes": pg_bytes}}
        for pool, sets in enumerate(pools, 1)
        for seed, acting in enumerate(sets)
    ]
    return {"pg_ready": True, "pg_map": {"pg_stats": stats}}


def write(folder, *documents):
    paths = [folder / f"saved{number}.json" for number in range(len(documents))]
    for path, document in zip(paths, documents, strict=True):
        path.write_text(json.dumps(document, indent=1))
    return paths
