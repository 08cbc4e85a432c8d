"""Puts the report's sections in order and writes the file."""

from pathlib import Path

from tiger import queries
from tiger.advice.store import find_picture
from tiger.reliability.assessment import Assumptions
from tiger_adapters.advice.answer import cluster_answer
from tiger_adapters.advice.page import write_advice_page
from tiger_adapters.presentation.charts import write_template
from tiger_adapters.report.backtest import backtest_section
from tiger_adapters.report.comparison import comparison_section, rank_policies
from tiger_adapters.report.curves import curves_section
from tiger_adapters.report.facts import gather
from tiger_adapters.report.fleet import fleet_section, quality_section, warnings_section
from tiger_adapters.report.parts import Row
from tiger_adapters.report.safety import safety_section
from tiger_adapters.report.space import savings_section
from tiger_adapters.report.traffic import io_section
from tiger_adapters.report.verdict import describe_fleet, judge, settings


def write_report(
    path: str | Path,
    db: str | Path,
    *,
    comparison: Row | None = None,
    price_per_tb: float | None = None,
) -> None:
    """Write the report on a run or a cluster, as one HTML file that works offline.

    Args:
        path: The file to write.
        db: An SQLite file or a `postgresql://` URL.
        comparison: What `tiger compare --json` prints, to show the policies side by side.
        price_per_tb: The price of a raw TB, to show savings as money too.

    Example:
        >>> from pathlib import Path
        >>> write_report("report.html", "run.db", price_per_tb=15)
        >>> "Tiger report" in Path("report.html").read_text(encoding="utf-8")
        True
    """
    if picture := find_picture(db):
        # It has no history to report on, so its report is the advice.
        write_advice_page(Path(path), cluster_answer(picture, Assumptions()))
        return
    facts = gather(db, price_per_tb)
    sections = [comparison_section(comparison) if comparison else None]
    if facts.timeline:
        sections += [
            savings_section(facts, facts.timeline, bool(comparison)),
            io_section(facts.timeline),
        ]
    sections += [safety_section(facts), warnings_section(facts), curves_section(facts)]
    sections.append(backtest_section(queries.backtest(db, until=facts.afr["to"])))
    sections += [fleet_section(facts), quality_section(facts)]
    write_template(
        Path(path),
        "report.html",
        title="Tiger report",
        fleet=describe_fleet(facts),
        verdict=judge(facts),
        ranking=rank_policies(comparison) if comparison else "",
        settings=settings(facts),
        sections=[section for section in sections if section],
        # A comparison's runs are not always kept, so there may be no database to ask.
        can_ask=comparison is None,
        from_backblaze=any("backblaze" in source.lower() for source in facts.run.sources),
    )
