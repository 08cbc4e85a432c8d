"""Knows what the words in a column of statuses, flags or events say of a disk."""

import re
from collections.abc import Mapping

from fleetlogs.tables.cells import distinct
from fleetlogs.tables.columns import title_key
from fleetlogs.tables.quantities import parse_flag
from fleetlogs.tables.table import Table

# `not_failed` and `down` leave the rest to the dates, and so does `ready`, which needs none:
# Snipe-IT keeps its label Ready to Deploy on an asset in use. The words are plain ones, the stock
# labels of Snipe-IT and NetBox, and the usual ones of GLPI, where each site makes up its own.
_WORDS = {
    "failed": "fail, failed, failure, dead, died, faulty, faulted, broken - not fixable, "
    "out for repair, out for diagnostics, broken, defective, out of order, in repair, "
    "under repair, rma, en panne, en réparation, défectueux, defekt",
    "retired": "retire, retired, retirement, remove, removed, removal, decommission, "
    "decommissioned, archived, lost/stolen, lost, stolen, disposed, scrapped, recycled, sold, "
    "réformé, mis au rebut",
    "in_service": "deploy, deployed, deployment, install, installed, installation, add, added, "
    "commissioned, active, in service, in use, used, in production, production, online, "
    "en service, en production",
    "spare": "pending, planned, staged, inventory, in stock, stock, stored, spare, ordered, "
    "on order, en stock",
    "ready": "ready to deploy",
    "not_failed": "ok, up, live, alive, healthy, good, passed, censored, decommissioning",
    "down": "down, offline",
}
_MEANINGS = {title_key(w): meaning for meaning, words in _WORDS.items() for w in words.split(",")}
_SNIPE_IT_TYPE = re.compile(r"\s*\((deployed|(un)?deployable|pending|archived)\)\s*$", re.I)


def meaning_of(cell: str, given: Mapping[str, str] | None = None) -> str | None:
    """`given` has the user's words, which outrank the usual ones."""
    # GLPI's statuses form a tree, which it exports as `Parent > Child`.
    label = _SNIPE_IT_TYPE.sub("", cell).rpartition(" > ")[2]
    users = {_key(word): meaning for word, meaning in (given or {}).items()}
    if meaning := users.get(_key(cell)) or users.get(_key(label)):
        return meaning
    if (flag := parse_flag(cell)) is None:
        return _MEANINGS.get(_key(label))
    return users.get(str(int(flag))) or ("failed" if flag else "not_failed")


def meanings_in(table: Table, column: str, given: Mapping[str, str]) -> dict[str, str | None]:
    """What each cell of a column means, or None where that is not known."""
    cells = sorted(distinct(table.rows[column]).drop_nulls().to_list())
    codes = [_key(word) for word, meaning in given.items() if meaning == "failed"]
    if any(code.isdecimal() and code != "1" for code in codes):
        # Where another number is the failure, as 2 is in R, 1 is no flag. Beside 0 it is unclear.
        given = {"1": "" if "0" in map(_key, cells) else "not_failed", **given}
    meanings = {cell: meaning_of(cell, given) for cell in cells}
    meanings |= {cell: None for cell in cells if given.get(_key(cell)) == ""}
    known = {cell.strip(): meaning for cell, meaning in meanings.items() if meaning}
    table.say(
        column, *(f"{w!r:.40} as {meaning.replace('_', ' ')}" for w, meaning in known.items())
    )
    return meanings


def _key(word: str) -> str:
    """Signs matter in a number: -1 is not 1, though 1.0 is."""
    is_word = any(map(str.isalpha, word))
    return title_key(word) if is_word else re.sub(r"(?<=\d)[.,]0*$", "", word.strip())
