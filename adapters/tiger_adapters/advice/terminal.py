"""Prints advice for people."""

import shutil
import sys
import textwrap
from collections.abc import Iterable

from tiger_adapters.advice import hosts, phrases, tables
from tiger_adapters.advice.phrases import Row
from tiger_adapters.cli.answers import printable
from tiger_adapters.cli.output import print_table

_MOST_COLUMNS = 100


def print_cluster(answer: Row) -> None:
    pools = tables.by_urgency(answer["pools"])
    say([phrases.cluster(answer), " ".join(phrases.totals(pools)), *phrases.caveats(answer)])
    print()
    if pools:
        print_table(*tables.pools_table(pools), text_columns=5)
    for pool in pools:
        say([phrases.pool_heading(pool)])
        say(pool["findings"], "  - ")
        say([pool["reason"]], "  > ")
        for title, lines in phrases.command_blocks(pool):
            say([title], "    ")
            print("\n".join(f"      {printable(line)}" for line in lines))
        print()
    say(phrases.footnotes(answer))


def print_hosts(result: Row) -> None:
    cells = tables.schemes_table(hosts.shown(result), result["survive"])
    print_table(*cells, title=hosts.title(result), text_columns=4)
    say(hosts.verdicts(result))
    print()
    say(hosts.legend(result))


def say(paragraphs: Iterable[str], bullet: str = "") -> None:
    """In a pipe each paragraph stays one line, so that grep finds it whole."""
    width = min(shutil.get_terminal_size().columns, _MOST_COLUMNS)
    wrapper = textwrap.TextWrapper(
        width, bullet, " " * len(bullet), break_long_words=False, break_on_hyphens=False
    )
    for text in map(printable, paragraphs):
        print(wrapper.fill(text) if sys.stdout.isatty() else bullet + text)
