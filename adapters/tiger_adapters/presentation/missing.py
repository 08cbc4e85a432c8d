"""Words for the disks that a watched fleet is missing, which go before any other figure."""

from typing import Any

from tiger.formats import count, size

_MOST_HOSTS = 5


def tell_missing(missing: dict[str, Any] | None) -> list[str]:
    if not missing:
        return []
    hosts = [f"{host['name']} (since {host['since']})" for host in missing["hosts"]]
    if len(hosts) > _MOST_HOSTS:
        hosts[_MOST_HOSTS:] = [f"and {len(hosts) - _MOST_HOSTS:,} more"]
    whole_hosts = f", with all those of {count(len(missing['hosts']), 'host')}: {', '.join(hosts)}"
    first, last = missing["first_give_up_date"], missing["last_give_up_date"]
    when = f"on {first}" if first == last else f"between {first} and {last}"
    fate = "is then rebuilt"
    if missing["unreadable_volumes"]:
        fate += ", or counts as lost if it is still unreadable"
    return [
        f"Missing on {missing['date']}: {count(missing['disks'], 'disk')}"
        f"{whole_hosts if hosts else ''}.",
        f"Unreadable now: {size(missing['unreadable_bytes'])}. "
        f"Readable with fewer parities: {size(missing['degraded_bytes'])}.",
        f"Disks that stay away will be given up {when}. Their data {fate}. Bring them back or, if "
        "they were drained, list them in the watcher's --removals.",
    ]
