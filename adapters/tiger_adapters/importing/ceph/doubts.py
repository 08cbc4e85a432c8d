"""Says what in a Ceph report makes the picture of it less certain."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from tiger_adapters.importing.ceph.pools import plugin
from tiger_adapters.importing.ceph.shapes import NO_OSD, OsdMap, Report

KNOWN_RELEASES = range(13, 19)
"""Mimic to Reef: the span of the production reports that the reader was checked against."""
_STOP_REBUILDS = ("noout", "nodown", "norecover", "nobackfill")


def about_settings(report: Report) -> Iterator[str]:
    if not report.version[:1].isdecimal() or report.release not in KNOWN_RELEASES:
        yield (
            f"Ceph {report.version or 'of no stated version'} is not among the releases that "
            f"Tiger knows ({KNOWN_RELEASES[0]} to {KNOWN_RELEASES[-1]}). Its report has the same "
            "parts, and was read in the same way."
        )
    if report.osdmap.pools and not report.pool_stats:
        yield "The report has no statistics of pools, so only a PG dump can give their sizes."
    for pool in report.osdmap.pools:
        if plugin(pool, report.osdmap.erasure_code_profiles) == "clay":
            yield (
                f"The pool {pool.pool_name} uses the plugin clay. It survives the same losses as "
                "Reed-Solomon; its quicker rebuilds are not counted."
            )
    if any(map(report.osdmap.is_stretched, report.osdmap.pools)):
        yield (
            "The cluster is in stretch mode, or has stretch pools. When a site is lost Ceph may "
            "lower their min_size itself, so IO that is shown as stopped can resume."
        )


def about_flags(osdmap: OsdMap) -> Iterator[str]:
    if flags := blocking_flags(osdmap):
        yield (
            f"No rebuild starts by itself while these flags are set: {', '.join(flags)}. The times "
            "and chances here hold only once they are unset (`ceph osd unset`, `unset-group`)."
        )
    if "pause" in osdmap.flags:
        yield "All IO is paused (`ceph osd unpause`)."
    if "norebalance" in osdmap.flags:
        yield "The flag norebalance is set, so no data moves to a new rule until it is unset."


def blocking_flags(osdmap: OsdMap) -> list[str]:
    """The flags that keep a rebuild from starting or ending, on the cluster or on a part of it."""
    flags = [flag for flag in osdmap.flags.split(",") if flag in _STOP_REBUILDS]
    parts = {f"osd.{osd.osd}": osd.state for osd in osdmap.osds}
    for flag in _STOP_REBUILDS:
        everywhere = (parts | osdmap.crush_node_flags | osdmap.device_class_flags).items()
        if names := [name for name, flags_set in everywhere if flag in flags_set]:
            flags.append(f"{flag} on {names[0]}{' and others' * (len(names) > 1)}")
    return flags


def about_hosts(hostnames: Sequence[str], crush_hosts: Sequence[str]) -> Iterator[str]:
    """Each OSD's host as it names it, and as CRUSH does."""
    by_machine: defaultdict[str, set[str]] = defaultdict(set)
    for hostname, host in zip(hostnames, crush_hosts, strict=True):
        if hostname:
            by_machine[hostname].add(host)
    if split := [(name, sorted(hosts)) for name, hosts in by_machine.items() if len(hosts) > 1]:
        name, (first, second, *_) = split[0]
        yield (
            f"OSDs under different CRUSH hosts, such as {first} and {second}, say that they run "
            f"on one machine ({name}). Tiger takes CRUSH's word: if they do share it, they are "
            "less safe than shown."
        )


def about_counts(report: Report, counts: Mapping[int, int], has_dump: bool) -> Iterator[str]:
    """Compare each OSD's count of placement groups with the cluster's own."""
    stated = {
        entry.osd: entry.num_acting_pg for entry in report.num_pg_by_osd if entry.osd != NO_OSD
    }
    up = [osd.osd for osd in report.osdmap.osds if osd.up]
    if stated and (differing := [o for o in up if counts.get(o, 0) != stated.get(o, 0)]):
        osd = differing[0]
        remedy = "" if has_dump else " For the exact map, add `ceph pg dump -f json`."
        yield (
            f"On {len(differing):,} of {len(up):,} OSDs the number of placement groups is not "
            f"the report's own (osd.{osd}: {counts.get(osd, 0)}, not {stated.get(osd, 0)}), as "
            f"happens while groups move.{remedy}"
        )


def about_states(report: Report, short_pgs: int) -> Iterator[str]:
    """`short_pgs` have fewer OSDs than chunks. An OSD may also lack chunks that it should have."""
    states = [(set(entry.state.split("+")), entry.num) for entry in report.num_pg_by_state]
    troubled = sum(num for words, num in states if "degraded" in words or "active" not in words)
    if troubled > short_pgs:
        yield (
            f"Ceph calls {troubled:,} placement groups degraded or inactive, and only "
            f"{short_pgs:,} of them lack an OSD. The others count as whole here, but are less safe "
            "until they have recovered."
        )
    if unknown := sum(num for words, num in states if "unknown" in words):
        yield (
            f"Ceph does not know the state of {unknown:,} placement groups, so their sizes and "
            "OSDs may be wrong here. Import it again once its manager has heard from them."
        )
