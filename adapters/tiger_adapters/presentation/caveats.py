"""What must be said beside any savings: their risk, their limit, and the assumptions on repair."""

from collections.abc import Iterator
from typing import Any

from tiger.formats import percent

Row = dict[str, Any]

FIELD_ADVICE = "`--preset field` gives up some savings to be no riskier than the baseline."
_AFRS = {"hindsight": "At the failure rates that proved true", "planning": "At planning AFRs"}
_PRIOR = "start from another fleet's curves with `prior`"
_BETTER_PRIOR = "replace the `prior` that is set with one that has seen more of these models"
_LIMITS = {
    "schemes": "no scheme is cheaper than the baseline. List wider ones in `schemes`",
    "policy": "the policy sets the schemes. Try `--policy tiger`",
    "too_few_disks": "there are too few disks for the wider ones in `schemes`. Add disks",
    "failure_domains": "there are too few hosts or racks for a wider stripe to survive the loss "
    "of one, or they are too uneven for it to hold more. "
    "Add some, or ask less with `survive` or `spare_parities`",
    "reconstruction_limit": "at an AFR of {observed}, wider stripes would need more rebuild IO "
    "than the baseline is sized for. `reconstruction_limit = false` lifts that limit",
    "mttdl_target": "at an AFR of {observed}, cheaper schemes would miss the MTTDL target. "
    "Change `{setting}`, or list `schemes` with more parities",
    "evidence": "there is too little evidence yet, so disks that have failed at {observed} a year "
    "are planned at {planning}. Give a longer log, or {borrow}",
    "headroom": "at a planning AFR of {planning}, cheaper schemes would leave too little room "
    "for a rise. Lower `headroom`",
    "io_cap": "the IO cap holds back the moves to cheaper schemes. Raise `transition_io_cap`",
    "block_size": "the stripes are so small that wider ones would lose more to padding. Write "
    "larger stripes, or lower `block_bytes`",
    "widening_gain": "the data has not moved to the cheaper schemes that are now safe, which is "
    "done only where it pays and there is room. Lower `min_widening_gain` or `fullness`",
    "earlier_days": "the earlier days pull the average down from the last day's {last_day}. If "
    "they lacked evidence, {borrow}",
}


def spell_risk(risk: float | None) -> str:
    """Such as "140×" or "0.62×". A risk above the baseline's never reads as equal to it."""
    if risk is None:
        return "n/a"
    if 1 < risk < 10:
        return f"{max(risk, 1.01):.3g}×"
    return f"{risk:,.0f}×" if 10 <= risk < 1e6 else f"{risk:.2g}×"


def tell_risk(risk: float | None, preset: str, afrs: str = "hindsight") -> list[str]:
    """The one sentence on relative risk, and where it is above 1 the remedy."""
    if risk is None:
        return []
    told = f"{_AFRS[afrs]}, data loss is {spell_risk(risk)} as likely as under the baseline."
    return [f"{told} {FIELD_ADVICE}" if risk > 1 and preset != "field" else told]


def tell_limit(limit: Row | None) -> list[str]:
    if not limit:
        return []
    reason = _LIMITS[limit["limit"]].format(
        setting=limit["setting"],
        borrow=_BETTER_PRIOR if limit.get("has_prior") else _PRIOR,
        observed=percent(limit["observed_afr"]),
        planning=percent(limit["planning_afr"]),
        last_day=percent(limit["last_day_savings"]),
    )
    if not limit["possible_savings"]:
        return [f"Nothing is saved: {reason}."]
    return [f"The schemes could save {percent(limit['possible_savings'])}, but {reason}."]


def spell_hours(hours: float | None) -> str:
    if hours is None:
        return "n/a"
    return f"{hours:,.0f} h" if hours >= 100 else f"{hours:.3g} h"


def rebuilds_too_slowly(summary: Row) -> bool:
    return bool((summary["rebuild_hours"] or 0) > (summary["assumed_rebuild_hours"] or 0))


def tell_caveats(summary: Row) -> Iterator[str]:
    """All that applies to one run, the gravest first."""
    if summary["exposed_share"]:
        yield (
            f"{percent(summary['exposed_share'])} of the data was exposed: the loss of one host, "
            "or of the unit named in `survive`, would have destroyed it. See "
            "`tiger volumes --by host`."
        )
    risk, afrs = summary["relative_risk"], summary["risk_afrs"]
    yield from tell_risk(risk, summary["preset"], afrs)
    if (summary["policy"], summary["preset"], afrs) == ("tiger", "field", "hindsight") and (
        risk or 0
    ) > 1:
        yield (
            "`field` aims at 1× or less, but failure rates rose before Tiger could learn of it and "
            "move the data. `tiger afr --by month` shows when, and which disks are warned."
        )
    if summary["risk_definition"] == "same_disks":
        yield (
            "An earlier release worked out that risk, against the baseline on each volume's own "
            "disks. Replay the log for the risk against the fleet's mean disk."
        )
    elif summary["nearest_fixed"] and not summary["policy"].startswith("static"):
        yield _against_fixed_code(summary)
    if cost := summary["width_cost"]:
        yield (
            f"Width has a cost: {cost['scheme']} needs {cost['hosts']} hosts, and rebuilds took "
            f"{cost['rebuild_io_ratio']:.1f} times the baseline's IO."
        )
    if rebuilds_too_slowly(summary):
        yield (
            f"Rebuilding a disk takes {spell_hours(summary['rebuild_hours'])} with all the fleet's "
            f"bandwidth, but the MTTDLs assume {spell_hours(summary['assumed_rebuild_hours'])}, "
            "so they are too high. Raise `repair_hours`."
        )
    if summary["moved_target"]:
        yield _moved_target(summary["moved_target"])
    yield from tell_limit(summary["savings_limit"])


def _against_fixed_code(summary: Row) -> str:
    nearest, points = summary["nearest_fixed"], round(100 * summary["savings_over_fixed"], 1)
    told = (
        f"The nearest fixed code, {nearest['code']}, would save "
        f"{percent(nearest['space_savings'])} at {spell_risk(nearest['relative_risk'])} the risk."
    )
    if points <= 0:
        return f"A fixed code would do as well here, or better. {told}"
    net = ", net of the disks kept empty," * bool(summary["idle_capacity_share"])
    gain = f"The savings{net} are {points:.1f} points higher than a fixed code's at the same risk."
    return f"{gain} {told}"


def _moved_target(moved: Row) -> str:
    start = f"With repair_hours = {moved['repair_hours']:g} the MTTDL target moves too"
    if moved["target_years"] is None:
        return f"{start}, since it follows the baseline's risk. `target_years` sets a floor."
    return (
        f"{start}, from {moved['preset_target_years']:.3g} to {moved['target_years']:.3g} years, "
        "so the choice of schemes hardly changes. Set `target_years` to pin it."
    )
