"""Tells the facts of `tiger explain` in sentences. It reads no database."""

from tiger.queries.rows import Row
from tiger_adapters.stories.dates import tell_dates
from tiger_adapters.stories.disk import tell_disk
from tiger_adapters.stories.volume import tell_volume


def with_story(facts: Row) -> Row:
    """The facts that `tiger.queries.explain` has found, with their sentences under `story`."""
    tell = tell_volume if "volume" in facts else tell_disk if "disk" in facts else tell_dates
    heading = {key: facts[key] for key in ("from", "to", "by")}
    return heading | {"story": tell(facts)} | facts
