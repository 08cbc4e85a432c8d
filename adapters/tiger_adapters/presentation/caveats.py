"""What must be said beside any savings: their risk, their limit, and the assumptions on repair."""

from typing import Any

from tiger.formats import percent

Row = dict[str, Any]

FIELD_ADVICE = "`--preset field` gives up some savings to be no riskier than the baseline."
_AFRS = {"hindsight": "At the failure rates that proved true", "planning": "At planning AFRs"}
_LIMITS = {
    "schemes": "no scheme is cheaper than the baseline. List wider ones in `schemes`",
    "policy": "the policy sets the schemes. Try `--policy tiger`",
    "too_few_disks": "there are too few disks for the wider ones in `schemes`. Add disks",
    "failure_domains": "there are too few hosts or racks for a wider stripe to survive the loss "
    "of one. Add some, or ask less with `survive` or `spare_parities`",
    "reconstruction_limit": "at an AFR of {observed}, wider stripes would need more rebuild IO "
    "than the baseline is sized for. `reconstruction_limit = false` lifts that limit",
    "mttdl_target": "at an AFR of {observed}, cheaper schemes would miss the MTTDL target. "
    "Change `{setting}`, or list `schemes` with more parities",
    "evidence": "there is too little evidence yet, so disks that have failed at {observed} a year "
    "are planned at {planning}. Give a longer log, or start from another fleet's curves with "
    "`prior`",
    "headroom": "at a planning AFR of {planning}, cheaper schemes would leave too little room "
    "for a rise. Lower `headroom`",
    "io_cap": "the IO cap holds back the moves to cheaper schemes. Raise `transition_io_cap`",
    "block_size": "the stripes are so small that wider ones would lose more to padding. Write "
    "larger stripes, or lower `block_bytes`",
    "widening_gain": "the data has not moved to the cheaper schemes that are now safe, which is "
    "done only where it pays and there is room. Lower `min_widening_gain` or `fullness`",
    "earlier_days": "the earlier days pull the average down from the last day's {last_day}. If "
    "they lacked evidence, start from another fleet's curves with `prior`",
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


def tell_fixed_codes(summary: Row) -> list[str]:
    if summary["risk_definition"] == "same_disks":
        return [
            "An earlier release worked out that risk, against the baseline on each volume's own "
            "disks. Replay the log for the risk against the fleet's mean disk."
        ]
    if not (nearest := summary["nearest_fixed"]) or summary["policy"].startswith("static"):
        return []
    points = round(100 * summary["savings_over_fixed"], 1)
    told = (
        f"The nearest fixed code, {nearest['code']}, would save "
        f"{percent(nearest['space_savings'])} at {spell_risk(nearest['relative_risk'])} the risk."
    )
    if points <= 0:
        return [f"A fixed code would do as well here, or better. {told}"]
    net = ", net of the disks kept empty," * bool(summary["idle_capacity_share"])
    return [
        f"The savings{net} are {points:g} points higher than "
        f"a fixed code's at the same risk. {told}"
    ]


def tell_overrun(summary: Row) -> list[str]:
    if (summary["policy"], summary["preset"]) != ("tiger", "field"):
        return []
    return [
        "`field` aims at 1× or less, but failure rates rose before Tiger could learn of it and "
        "move the data. `tiger afr --by month` shows when, and which disks are warned."
    ] * (summary["risk_afrs"] == "hindsight" and summary["relative_risk"] > 1)


def tell_width(cost: Row | None) -> list[str]:
    if not cost:
        return []
    return [
        f"Width has a cost: {cost['scheme']} needs {cost['hosts']} hosts, and rebuilds took "
        f"{cost['rebuild_io_ratio']:.1f} times the baseline's IO."
    ]


def tell_limit(limit: Row | None) -> list[str]:
    if not limit:
        return []
    reason = _LIMITS[limit["limit"]].format(
        setting=limit["setting"],
        observed=percent(limit["observed_afr"]),
        planning=percent(limit["planning_afr"]),
        last_day=percent(limit["last_day_savings"]),
    )
    if not limit["possible_savings"]:
        return [f"Nothing is saved: {reason}."]
    return [f"The schemes could save {percent(limit['possible_savings'])}, but {reason}."]


def tell_exposure(summary: Row) -> list[str]:
    if not summary["exposed_share"]:
        return []
    return [
        f"{percent(summary['exposed_share'])} of the data was exposed: the loss of one host, or "
        "of the unit named in `survive`, would have destroyed it. See `tiger volumes --by host`."
    ]


def tell_moved_target(moved: Row | None) -> list[str]:
    if not moved:
        return []
    start = f"With repair_hours = {moved['repair_hours']:g} the MTTDL target moves too"
    if moved["target_years"] is None:
        return [f"{start}, since it follows the baseline's risk. `target_years` sets a floor."]
    return [
        f"{start}, from {moved['preset_target_years']:.3g} to {moved['target_years']:.3g} years, "
        "so the choice of schemes hardly changes. Set `target_years` to pin it."
    ]


def tell_rebuild(summary: Row) -> list[str]:
    needed, assumed = summary["rebuild_hours"], summary["assumed_rebuild_hours"]
    if needed is None or needed <= assumed:
        return []
    return [
        f"Rebuilding a disk takes {spell_hours(needed)} with all the fleet's bandwidth, but the "
        f"MTTDLs assume {spell_hours(assumed)}, so they are too high. Raise `repair_hours`."
    ]


def spell_hours(hours: float | None) -> str:
    if hours is None:
        return "n/a"
    return f"{hours:,.0f} h" if hours >= 100 else f"{hours:.3g} h"


def tell_caveats(summary: Row) -> list[str]:
    """All that applies to one run, the gravest first."""
    return [
        *tell_exposure(summary),
        *tell_risk(summary["relative_risk"], summary["preset"], summary["risk_afrs"]),
        *tell_overrun(summary),
        *tell_fixed_codes(summary),
        *tell_width(summary["width_cost"]),
        *tell_rebuild(summary),
        *tell_moved_target(summary["moved_target"]),
        *tell_limit(summary["savings_limit"]),
    ]
