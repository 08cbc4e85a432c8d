"""Prints advice for people."""

import shutil
import sys

from tiger_adapters.advice import hosts, phrases, tables
from tiger_adapters.advice.phrases import Row
from tiger_adapters.cli.answers import printable
from tiger_adapters.cli.output import print_table, say


def print_cluster(answer: Row) -> None:
    pools = tables.by_urgency(answer["pools"])
    say(
        [
            phrases.cluster(answer),
            " ".join(phrases.totals(pools, answer["system"])),
            *phrases.caveats(answer),
        ]
    )
    print()
    if pools:
        cells = tables.pools_table(pools)
        if _fits(cells):
            print_table(*cells, text_columns=6)
        else:
            print_table(
                *_without(cells, "Heals", "Data", "Loss in a year", "Survives"), text_columns=4
            )
    for pool in pools:
        say([phrases.pool_heading(pool)])
        say(pool["findings"], "  - ")
        say(phrases.sentences(pool["reason"]), "  > ")
        for title, lines in phrases.command_blocks(pool):
            _print_script(title, lines)
        print()
    say(phrases.footnotes(answer))


def print_hosts(result: Row) -> None:
    rows, level, title = hosts.shown(result), result["survive"], hosts.title(result)
    cells = tables.schemes_table(rows, level)
    if _fits(cells):
        print_table(*cells, title=title, text_columns=4)
    else:
        print_table(*_without(cells, "Rank", "But", "Host rebuild"), title=title, text_columns=2)
        flawed = (row for row in rows if row["flaws"])
        say(f"{phrases.short_scheme(row['scheme'])}: {tables.flaws(row, level)}." for row in flawed)
        print()
    say([*result["notes"], *hosts.verdicts(result)])
    for title, lines in hosts.command_blocks(result):
        _print_script(title, lines)
    print()
    say(hosts.legend(result))


def _print_script(title: str, lines: list[str]) -> None:
    say(phrases.sentences(title), "    ")
    print("".join(f"      {printable(line)}\n" for line in phrases.script(lines)), end="")


def _fits(cells: tables.Cells) -> bool:
    """Whether no cell must be folded. A pipe takes any width."""
    width = sum(max(map(len, column)) + 3 for column in zip(cells[0], *cells[1], strict=True))
    return not sys.stdout.isatty() or width <= shutil.get_terminal_size().columns


def _without(cells: tables.Cells, *titles: str) -> tables.Cells:
    kept = [number for number, title in enumerate(cells[0]) if title not in titles]
    header, *rows = ([row[number] for number in kept] for row in (cells[0], *cells[1]))
    return header, rows
