"""What people read of an answer of `tiger advise`, in the terminal and on the page alike."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tiger.formats import size
from tiger_adapters.advice import hosts, phrases, tables
from tiger_adapters.advice.phrases import Row

_LEGEND = (
    "All columns but Advice and Saves describe a pool as it is now. Exposed is the share of it "
    "that the loss of one host would destroy. Heals says whether a lost host can be rebuilt on the "
    "others. Loss in a year is the chance of losing any data, if missing chunks stay missing. The "
    "room for a copy is counted for one pool at a time. Tiger runs none of the commands. A script "
    "may be stopped after any line."
)


class Part(NamedTuple):
    """What is said of one pool, or of planned hosts."""

    scripts: list[tuple[str, list[str]]]
    """The text before each script, and its lines."""
    heading: str = ""
    findings: Sequence[str] = ()
    action: str = ""
    reasons: Sequence[str] = ()


class Sheet(NamedTuple):
    lead: list[str]
    caveats: list[str]
    table: tables.Cells
    text_columns: int
    optional_columns: tuple[str, ...]
    """The headings of those that a narrow terminal leaves out."""
    parts: list[Part]
    footnotes: list[str]


def sheet_of(answer: Row) -> Sheet:
    """For an imported cluster, or for planned hosts."""
    if "pools" not in answer:
        return Sheet(
            [f"{hosts.title(answer)}.", *hosts.verdicts(answer)],
            answer["notes"],
            tables.schemes_table(hosts.shown(answer), answer["survive"]),
            text_columns=4,
            optional_columns=("Rank", "Disk rebuild", "Host rebuild"),
            parts=[Part(list(_plan_scripts(answer)))],
            footnotes=list(hosts.legend(answer)),
        )
    pools = tables.by_urgency(answer["pools"])
    return Sheet(
        [phrases.cluster(answer), " ".join(phrases.totals(pools, answer["system"]))],
        list(phrases.caveats(answer)),
        tables.pools_table(pools),
        text_columns=6,
        optional_columns=("Survives", "Heals", "Data", "Loss in a year"),
        parts=list(map(_pool, pools)),
        footnotes=[
            _LEGEND,
            phrases.afrs(answer["afrs"]),
            phrases.assumptions(answer["assumptions"]),
        ],
    )


def sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.) (?=[A-Z0-9])", text)


def _pool(pool: Row) -> Part:
    stopgap = pool["stopgap"] and pool["stopgap"]["commands"]
    ours = (
        ("To end the exposure in the meantime:", stopgap),
        ("To make the change:", pool["commands"]),
    )
    scripts = [(title, _script(lines)) for title, lines in ours if lines]
    scripts += [(plan["verdict"], _script(plan["commands"])) for plan in pool["judged"]]
    heading = f"{pool['name']}: {phrases.short_scheme(pool['scheme'])}, {size(pool['user_bytes'])}"
    return Part(scripts, heading, pool["findings"], pool["action"], sentences(pool["reason"]))


def _plan_scripts(answer: Row) -> Iterator[tuple[str, list[str]]]:
    for row in answer["schemes"]:
        if row["commands"]:
            yield f"For {tables.scheme_layout(row)} in Ceph:", _script(row["commands"])


def _script(lines: Sequence[str]) -> list[str]:
    """In a subshell, so that an error ends the script and not the shell that it was pasted in."""
    return ["(", *lines, ")"] if len(lines) > 1 else list(lines)
