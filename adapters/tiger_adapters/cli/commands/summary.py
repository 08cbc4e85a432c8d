"""`tiger summary`: the figures of a stored run."""

from tiger_adapters.cli.options import Db, Json
from tiger_adapters.cli.runs import print_summary, with_troubles


def summary(db: Db, as_json: Json = False) -> None:
    """Print a stored run's savings, risk, IO and safety.

    Example: tiger summary --db run.db --json
    """
    from tiger.replay import stored

    print_summary(with_troubles(stored.summary(db), db), as_json)
