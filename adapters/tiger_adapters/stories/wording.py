"""Puts the control plane's moves and constraints into words."""

from tiger.formats import count, size
from tiger.queries.history import merge_totals
from tiger.queries.rows import Row

CAUSES = {
    "user": "by users",
    "shed": "as the fleet shrank",
    "loss": "after more failures than the code survives",
    "failure": "after a disk failed",
    "unsafe": "to restore the MTTDL target",
    "near_risk": "ahead of a rise in AFR",
    "retirement": "off a retired disk",
    "over_protected": "to spend less on over-protected data",
    "exposed": "to survive the loss of a host or rack",
    "levelling": "to fill the hosts evenly",
}
"""Each ends a sentence such as "3 fragments were moved"."""

CONSTRAINTS = {
    "cheapest": "the settings allow no cheaper scheme",
    "too_few_disks": "too few disks had room for a wider scheme",
    "reconstruction_limit": "a wider scheme would have broken the reconstruction limit",
    "mttdl_target": "a cheaper scheme would have missed the MTTDL target",
    "headroom": "a cheaper scheme would have left too little headroom for a rise in AFRs",
    "no_safe_scheme": "no scheme met the MTTDL target on those disks, so the costliest was used",
    "policy": "the policy set it",
    "failure_domains": "the hosts or racks are too few or too uneven for a wider scheme to "
    "survive the loss of one and hold more data",
    "block_size": "a wider scheme would have lost more to padding chunks to whole blocks",
}
"""Each follows "because"."""

_DATA_VERBS = {"write": "written", "delete": "removed", "restripe": "re-striped"}

OBSTACLES = {
    "no_room": "too few disks have room (add disks, or free data)",
    "too_few_units": "there are too few disks, hosts or racks (add some)",
    "io_cap": "the day's IO is spent (wait, or raise transition_io_cap)",
    "disks_down": "disks are down (bring them back, or fail them)",
    "no_safe_scheme": "no scheme is safe on these disks (add safer ones, or allow more parities)",
}


def why(cause: str) -> str:
    return CAUSES.get(cause, f"({cause.replace('_', ' ')})")


def because(constraint: str) -> str:
    return CONSTRAINTS.get(constraint, f"of the constraint {constraint}")


def tell_moves(moves: list[Row]) -> list[str]:
    """A sentence for each kind and cause among moves or their totals, in order of first sight."""
    sentences = []
    for row in merge_totals(moves, "kind", "cause", "urgent"):
        kind, verb = row["kind"], "was" if row["moves"] == 1 else "were"
        if kind == "fragment":
            done = "rebuilt" if row["cause"] == "failure" else "moved"
            event = f"{count(row['moves'], 'fragment')} {verb} {done}"
        elif kind in _DATA_VERBS:
            event = f"{size(row['user_bytes'])} of data was {_DATA_VERBS[kind]}"
        else:
            done = "gained" if kind == "add_parity" else "dropped"
            event = f"{count(row['moves'], 'volume')} {done} a parity"
        urgency = ", urgently" if row["urgent"] else ""
        cost = f" ({size(row['io_bytes'])} of IO)" if row["io_bytes"] else ""
        sentences.append(f"{event} {why(row['cause'])}{urgency}{cost}.")
    return sentences
