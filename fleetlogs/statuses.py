"""Knows what the words in a column of statuses or events say of a disk."""

import re
import unicodedata
from collections.abc import Mapping

from fleetlogs.values import parse_flag

# Besides the meanings that a user may give a word, `not_failed` leaves the rest to the dates, and
# so does `ready`, which needs none: Snipe-IT keeps its label Ready to Deploy on an asset in use.
_PLAIN = {
    "failed": "fail, failed, failure, dead, died, faulty",
    "retired": "retire, retired, retirement, remove, removed, removal, decommission, "
    "decommissioned",
    "in_service": "deploy, deployed, deployment, install, installed, installation, add, added, "
    "commissioned, active, in service",
    "not_failed": "ok, live, alive, healthy",
}
# Snipe-IT's stock labels, NetBox's choices for devices and inventory items, and the names commonly
# given to GLPI's statuses, which each site makes up for itself.
_OF_TRACKERS = {
    "failed": "broken - not fixable, out for repair, out for diagnostics, broken, defective, "
    "out of order, in repair, under repair, rma, en panne, en réparation, défectueux, defekt",
    "retired": "archived, lost/stolen, lost, stolen, disposed, scrapped, recycled, sold, "
    "réformé, mis au rebut",
    "in_service": "in use, in production, production, online, en service, en production",
    "spare": "pending, planned, staged, inventory, in stock, stock, spare, ordered, on order, "
    "en stock",
    "ready": "ready to deploy",
    "not_failed": "offline, decommissioning",
}
_SNIPE_IT_TYPE = re.compile(r"\s*\((deployed|(un)?deployable|pending|archived)\)\s*$", re.I)


def _key(word: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", word).casefold())) or word


def _by_word(words: Mapping[str, str]) -> dict[str, str]:
    return {_key(word): meaning for meaning, listed in words.items() for word in listed.split(",")}


_PLAIN_MEANINGS = _by_word(_PLAIN)
_MEANINGS = _PLAIN_MEANINGS | _by_word(_OF_TRACKERS)


class StatusWords:
    """The usual words, and the user's own, which outrank them. Case and spacing do not matter."""

    def __init__(self, own: Mapping[str, str]) -> None:
        self._own = {self._own_key(word): meaning for word, meaning in own.items()}

    def flag(self, cell: str) -> bool | None:
        """Whether a plain 1 or 0, true or false means failed. None for anything else."""
        return None if self._own and self._own_key(cell) in self._own else parse_flag(cell)

    def meaning(self, cell: str) -> str | None:
        if (flag := self.flag(cell)) is not None:
            return "failed" if flag else "not_failed"
        # GLPI's statuses form a tree, which it exports as `Parent > Child`.
        label = _SNIPE_IT_TYPE.sub("", cell).rpartition(" > ")[2]
        own = self._own.get(self._own_key(cell)) or self._own.get(self._own_key(label))
        return own or _MEANINGS.get(_key(label))

    def is_interpreted(self, cell: str) -> bool:
        """Whether its meaning is Tiger's reading of another tool's word, for a user to check."""
        is_plain = parse_flag(cell) is not None or _key(cell) in _PLAIN_MEANINGS
        return not is_plain and self._own_key(cell) not in self._own

    @staticmethod
    def _own_key(word: str) -> str:
        """Signs and points matter in a number: -1 is not 1."""
        return _key(word) if any(map(str.isalpha, word)) else word.strip()
