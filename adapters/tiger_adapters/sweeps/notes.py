"""What must be said beside a sweep's savings."""

from tiger_adapters.presentation.caveats import FIELD_ADVICE, Row, tell_limit
from tiger_adapters.sweeps.axes import spell_point

_MAX_LIMITS = 5


def tell_sweep(result: Row) -> list[str]:
    summaries = [run["summary"] for run in result["runs"]]
    risk = "Risk is the expected losses over those of the point's own baseline."
    riskier = (summary for summary in summaries if (summary["relative_risk"] or 0) > 1)
    notes = [f"{risk} {FIELD_ADVICE}" if any(s["preset"] != "field" for s in riskier) else risk]
    if any(summary["moved_target"] for summary in summaries):
        notes.append("The MTTDL target moves with `repair_hours`. Set `target_years` to pin it.")
    points: dict[str, list[str]] = {}
    for run in result["runs"]:
        if run["seed"] == result["runs"][0]["seed"]:
            for sentence in tell_limit(run["summary"]["savings_limit"]):
                points.setdefault(sentence, []).append(spell_point(run["settings"]))
    limits = [
        f"{'Every point' if len(names) == len(result['points']) else '; '.join(names)}: {sentence}"
        for sentence, names in points.items()
    ]
    more = ["More points save far less than they could: see `savings_limit` in --json."]
    return notes + limits[:_MAX_LIMITS] + more * (len(limits) > _MAX_LIMITS)
