"""What happened in the fleet on a date, or between two, in sentences."""

from collections import Counter

from tiger.formats import count, percent, size
from tiger.queries.rows import Row
from tiger_adapters.stories.wording import because, tell_moves

_MAX_NAMED = 3
_TROUBLES = {
    "under_protected_bytes": "ended the day below its MTTDL target",
    "hindsight_under_protected_bytes": "was below its target with hindsight, by age,",
    "calendar_under_protected_bytes": "was below its target with hindsight, by date,",
    "exposed_bytes": "was exposed to the loss of one host or rack",
    "unplaced_bytes": "found no room",
    "lost_bytes": "was lost",
}


def tell_dates(facts: Row) -> list[str]:
    story = [
        *_tell_fleet(facts["fleet"]),
        *_tell_changes(facts["changes"]),
        *(tell_moves(facts["periods"]) or ["No data was moved."]),
        *_tell_created(facts["created"]),
    ]
    if days := facts["days"]:
        peaks = {peak["figure"]: peak for peak in facts["peaks"]}
        story += [*_tell_io(days, peaks), *_tell_trouble(days, peaks)]
    return story


def _leading(counts: Counter[str]) -> str:
    """Such as "30 A, 5 B, 4 C and 2 others"."""
    named = counts.most_common(_MAX_NAMED)
    if len(named) == 1:
        return named[0][0]
    rest = counts.total() - sum(number for _, number in named)
    listed = ", ".join(f"{number:,} × {name}" for name, number in named)
    return f"{listed} and {count(rest, 'other')}" if rest else listed


def _tell_fleet(fleet: list[Row]) -> list[str]:
    sentences = []
    for event in ("deployed", "failed", "retired"):
        if counts := +Counter({row["model"]: row[event] for row in fleet}):
            verb = "" if event == "failed" else "was " if counts.total() == 1 else "were "
            sentences.append(f"{count(counts.total(), 'disk')} {verb}{event} ({_leading(counts)}).")
    return sentences or ["No disk was deployed, failed or was retired."]


def _tell_changes(changes: list[Row]) -> list[str]:
    events = {
        "sudden rise": "A sudden rise in failures raised the AFRs that data is placed by",
        "change points": "New evidence moved the change points of a curve",
    }
    sentences = []
    for reason, event in events.items():
        alike = [change for change in changes if change["reason"] == reason]
        if len(alike) == 1:
            sentences.append(f"{event} on {alike[0]['date']} ({alike[0]['model']}).")
        elif alike:
            models = Counter(change["model"] for change in alike)
            sentences.append(f"{event}, in {len(alike):,} steps ({_leading(models)}).")
    return sentences


def _tell_created(created: list[Row]) -> list[str]:
    schemes: dict[str, Counter[str]] = {}
    for row in created:
        schemes.setdefault(row["constraint"], Counter())[row["scheme"]] += row["volumes"]
    return [
        f"{count(new.total(), 'new volume')} got {'its' if new.total() == 1 else 'their'} scheme "
        f"({_leading(new)}) because {because(constraint)}."
        for constraint, new in sorted(schemes.items(), key=lambda item: -item[1].total())
    ]


def _tell_io(days: Row, peaks: dict[str, Row]) -> list[str]:
    sentences, are_several = [], days["count"] > 1
    if peak := peaks.get("transition_io"):
        worst = f" on the worst day, {peak['date']}" * are_several
        sentences.append(
            f"Transitions took {percent(peak['value'])} of the fleet's bandwidth{worst}; "
            f"the cap is {percent(days['transition_io_cap'])}."
        )
    if peak := peaks.get("drain_io"):
        worst = f" on the worst day, {peak['date']}" * are_several
        sentences.append(
            f"Drains, which have no cap, took {percent(peak['value'])} of the bandwidth{worst}."
        )
    if peak := peaks.get("backlog_bytes"):
        how_long = f" on {count(peak['days'], 'day')}, at most" * are_several
        sentences.append(f"The cap held work back{how_long or ':'} {size(peak['value'])} of IO.")
    return sentences


def _tell_trouble(days: Row, peaks: dict[str, Row]) -> list[str]:
    sentences = []
    if "under_protected_bytes" not in peaks:
        sentences.append("No data ended a day below its MTTDL target, at planning AFRs.")
    for figure, trouble in _TROUBLES.items():
        if peak := peaks.get(figure):
            also = f", the worst of {peak['days']:,} such days" * (peak["days"] > 1)
            sentences.append(f"{size(peak['value'])} of data {trouble} on {peak['date']}{also}.")
    if days["partial"]:
        sentences.append(f"The log was incomplete on {count(days['partial'], 'day')}.")
    return sentences
