"""The report's opening: a plain verdict, and the settings behind it."""

from pathlib import PurePath

from fleetlogs.quality.findings import ALARM_PREFIX
from tiger.config import Config
from tiger.formats import count, percent, size
from tiger_adapters.presentation.caveats import (
    rebuilds_too_slowly,
    spell_risk,
    tell_caveats,
    tell_risk,
)
from tiger_adapters.report.facts import Facts, Timeline
from tiger_adapters.report.parts import Mood, Row, Verdict

_MAX_SOURCES = 3
_TOLERABLE_SHARE = 0.01
"""Past this share of the data below its target or exposed, a caution becomes an alarm."""


def judge(facts: Facts) -> Verdict:
    """A log that cannot be right outranks whatever was made of it."""
    verdict = _judge_results(facts)
    alarms = [warning for warning in facts.run.warnings if warning.startswith(ALARM_PREFIX)]
    if not alarms:
        return verdict
    details = [*alarms, f"Taken as it is: {verdict.headline}", *verdict.details]
    headline = "Do not rely on these figures until you have checked the log."
    return Verdict("bad", headline, details, verdict.tiles)


def _judge_results(facts: Facts) -> Verdict:
    if not facts.timeline or (
        facts.run.kind == "cluster" and not facts.timeline.days["user_bytes"].any()
    ):
        return _judge_cluster(facts)
    summary, timeline = facts.timeline.summary, facts.timeline
    if not timeline.days["user_bytes"].any():
        reason = (
            "No stripe fitted on the disks: the fleet is too small for the schemes or placement."
        )
        return Verdict("bad", "No data could be placed.", [reason])
    mood, safety = _worst_news(summary)
    who = "Tiger" if facts.run.policy == "tiger" else f"The {facts.run.policy} policy"
    saved = _saves(summary["space_savings"], "saved", "used", summary["relative_risk"])
    headline = f"{who} {saved}, {safety}."
    if mood == "good" and ((summary["relative_risk"] or 0) > 1 or rebuilds_too_slowly(summary)):
        mood = "caution"
    return Verdict(mood, headline, _details(facts, timeline), _tiles(facts, timeline))


def _worst_news(summary: Row) -> tuple[Mood, str]:
    if summary["lost_bytes"]:
        return "bad", f"but {size(summary['lost_bytes'])} of data was lost"
    troubles = {
        "under_protected_share": "but {} of the data was below its reliability target",
        "hindsight_under_protected_share": "but with hindsight {} of the data was below its target",
        "calendar_under_protected_share": "but at each date's AFRs {} of the data fell short",
        "exposed_share": "but {} of the data was exposed to the loss of one host or rack",
        "unplaced_share": "but {} of the data found no room",
    }
    worst = max(troubles, key=lambda key: summary[key] or 0)
    if not summary[worst]:
        return "good", "and all data ended every day at its reliability target"
    mood: Mood = "bad" if summary[worst] > _TOLERABLE_SHARE else "caution"
    return mood, troubles[worst].format(percent(summary[worst]))


def _saves(share: float, saves: str, uses: str, risk: float | None) -> str:
    at_risk = "" if risk is None else f" at {spell_risk(risk)} the baseline's risk"
    if share < 0:
        return f"{uses} {percent(-share)} more raw space than the baseline{at_risk}"
    return f"{saves} {percent(share)} of the raw space{at_risk}"


def _details(facts: Facts, timeline: Timeline) -> list[str]:
    saved, io, summary = timeline.savings["total"], timeline.io["total"], timeline.summary
    details = []
    if saved["saved_bytes"] > 0:
        money = f", worth {saved['saved_money']:,.0f}" if saved["saved_money"] else ""
        price = f" at {timeline.savings['price_per_tb']:g} per TB" if money else ""
        details.append(
            f"On an average day the saving is {size(saved['saved_bytes'])}, or "
            f"{count(round(saved['saved_disks']), 'disk')}{money}{price}."
        )
    details += tell_caveats(summary)
    cap = percent(facts.run.config.transition_io_cap)
    if io["days_over_cap"]:
        days = count(io["days_over_cap"], "day")
        details.append(f"Transitions passed the IO cap of {cap} on {days}.")
    else:
        details.append(f"Transitions never passed the IO cap of {cap}.")
    if summary["unplaced_share"]:
        details.append(f"Unplaced data, {percent(summary['unplaced_share'])}, earns no savings.")
    if facts.run.policy == "oracle":
        details.append("The oracle is an upper bound: it knows the future and moves data for free.")
    if facts.run.kind == "replay" and facts.run.scored_day != facts.run.day:
        details.append(
            f"The run is unfinished or still going: this is up to {summary['last_date']}."
        )
    if facts.run.warnings:
        details.append(
            f"The log drew {count(len(facts.run.warnings), 'warning')}, listed at the end."
        )
    return details


def _tiles(facts: Facts, timeline: Timeline) -> list[tuple[str, str, str]]:
    summary = timeline.summary
    return [
        ("Space saved", percent(summary["space_savings"]), f"against {facts.run.config.baseline}"),
        _risk_tile(summary["relative_risk"]),
        (
            "Transition IO",
            percent(summary["transition_io_mean"]),
            f"of bandwidth; peak {percent(summary['transition_io_peak'])}",
        ),
        ("Below target", percent(summary["under_protected_share"]), "at the AFRs known each day"),
        (
            "With hindsight",
            percent(summary["hindsight_under_protected_share"]),
            f"by age, and {percent(summary['calendar_under_protected_share'])} by date",
        ),
        _exposure_tile(summary["exposed_share"]),
    ]


def _risk_tile(risk: float | None) -> tuple[str, str, str]:
    return "Risk of loss", spell_risk(risk), "the baseline's"


def _exposure_tile(share: float | None) -> tuple[str, str, str]:
    return "Exposed", percent(share), "to the loss of one host or rack"


def _judge_cluster(facts: Facts) -> Verdict:
    total = facts.volumes["total"]
    details = [] if facts.timeline else ["It has observed no days, so there is no history to plot."]
    if not total["user_bytes"]:
        return Verdict("good", "The cluster holds no data yet.", details)
    unsafe = total["under_protected_bytes"] / total["user_bytes"]
    exposed, risk = total["exposed_bytes"] / total["user_bytes"], facts.risk_now
    worst = max(unsafe, exposed)
    share = f"but {percent(worst)} of its data is" if worst else "and none of its data is"
    trouble = (
        "exposed to the loss of one host or rack"
        if exposed > unsafe
        else "below its reliability target"
    )
    return Verdict(
        "bad" if worst > _TOLERABLE_SHARE else "caution" if worst or (risk or 0) > 1 else "good",
        f"The cluster {_saves(total['space_savings'], 'saves', 'uses', risk)}, {share} {trouble}.",
        [*tell_risk(risk, facts.run.config.preset, "planning"), *details],
        [
            ("Data", size(total["user_bytes"]), f"in {count(total['volumes'], 'volume')}"),
            (
                "Space saved",
                percent(total["space_savings"]),
                f"against {facts.run.config.baseline}",
            ),
            _risk_tile(risk),
            ("Below target", percent(unsafe), "at planning AFRs"),
            _exposure_tile(exposed),
        ],
    )


def describe_fleet(facts: Facts) -> str:
    models = count(len(facts.afr["models"]), "model")
    if not facts.timeline:
        disks = sum(model["disks"] for model in facts.afr["models"])
        return f"A cluster of {count(disks, 'disk')} of {models}"
    summary, kind = facts.timeline.summary, "A synthetic fleet of " * facts.run.synthetic
    dates = f"{summary['first_date']} to {summary['last_date']}"
    return f"{kind}{count(summary['disks'], 'disk')} of {models}, {dates}"


def settings(facts: Facts) -> list[tuple[str, str]]:
    run, config = facts.run, facts.run.config
    # Only names: a report is passed around, and a folder may tell more than its owner wants.
    names = [PurePath(source).name or source for source in run.sources]
    more = f" and {len(names) - _MAX_SOURCES:,} more" if len(names) > _MAX_SOURCES else ""
    repair = f"{config.repair_hours:g} h{', growing with k' if config.repair_grows_with_k else ''}"
    logs = [("Log", ", ".join(names[:_MAX_SOURCES]) + more)] if names else []
    return [
        *logs,
        ("Policy", f"{run.policy}, preset {config.preset}, seed {run.seed}"),
        ("Baseline", f"{config.baseline}, sized for {percent(config.baseline_afr)} AFR"),
        ("MTTDL target", _target(config, facts.target_years)),
        ("Schemes", _schemes(config)),
        ("Repair time", repair),
        (
            "Planning AFR",
            f"{percent(config.confidence)} upper bound",
        ),
        (
            "IO cap",
            f"{percent(config.transition_io_cap)} of {config.disk_mb_per_second:g} MB/s a disk",
        ),
        ("Headroom", f"AFRs may rise by {percent(config.headroom)}"),
        ("Fullness", f"{percent(config.fullness)} at the baseline"),
        ("Survives", f"{config.survive}; spare parities: {config.spare_parities}"),
        ("Placement", config.placement),
        *_other_changes(config),
    ]


def _target(config: Config, years: float) -> str:
    if not config.match_baseline_risk:
        return f"{years:.3g} years"
    floor = f", and at least {config.target_years:.3g} years" if config.target_years else ""
    return f"no more losses for each byte than the baseline{floor}"


def _schemes(config: Config) -> str:
    if len(config.schemes) <= 3:
        return ", ".join(config.schemes)
    return f"{len(config.schemes)}, from {config.schemes[0]} to {config.schemes[-1]}"


def _other_changes(config: Config) -> list[tuple[str, str]]:
    shown = {"preset", "baseline", "baseline_afr", "target_years", "schemes", "repair_hours"}
    shown |= {"repair_grows_with_k", "confidence", "headroom", "transition_io_cap", "fullness"}
    shown |= {"disk_mb_per_second", "placement", "survive", "spare_parities"}
    usual = Config(preset=config.preset).model_dump(mode="json")
    values = config.model_dump(mode="json", exclude=shown)
    changed = {key: value for key, value in values.items() if value != usual[key]}
    # Tables of settings can be long, so they are only named.
    spelled = [
        key if isinstance(value, dict) else f"{key} = {value}" for key, value in changed.items()
    ]
    return [("Also set", "; ".join(spelled))] if spelled else []
