"""Says how the planning AFRs did in a back-test."""

from typing import Any

from tiger.formats import percent


def verdict(answer: dict[str, Any]) -> str:
    """From the answer of `tiger.queries.backtest`."""
    total = answer["total"]
    if not total["forecasts"]:
        return (
            "No day can be scored. A model is scored after 90 days, on days when it has at "
            "least 1,000 disks and the next 90 days hold at least 30,000 disk-days. Days that an "
            "earlier release stored have no planning AFR."
        )
    held = total["held"]
    return (
        f"The planning AFR was at least the AFR of the next 90 days in {held:,} of "
        f"{total['forecasts']:,} forecasts, or {percent(total['coverage'])} by disk-days; "
        f"it aims at "
        f"{percent(answer['confidence'])}. The reference, a moving average that knows nothing of "
        f"age, held in {percent(total['reference_coverage'])}. The pinball loss, which also "
        f"counts a bound that is too high, is {total['loss_ratio']:.2f} times the reference's: "
        "lower is better."
    )
