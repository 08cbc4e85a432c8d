"""Words the results of `tiger simulate`, as JSON and as tables."""

from typing import TYPE_CHECKING, Any

from tiger.formats import percent
from tiger_adapters.cli.output import note, print_table

if TYPE_CHECKING:
    from tiger.durability.simulation.estimates import SimulationResult
    from tiger.montecarlo.intervals import Estimate

_METRICS = {
    "pdl": "Probability of data loss",
    "nomdl": "Normalised magnitude of loss",
    "blocked_ratio": "Blocked ratio",
}


def result_fields(result: "SimulationResult") -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name in _METRICS:
        estimate = getattr(result, name)
        fields |= {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
    return fields | {
        "relative_error": result.pdl.relative_error,
        "iterations": result.iterations,
        "losses": result.losses,
        "method": result.method,
    }


def print_result(title: str, result: "SimulationResult") -> None:
    rows = [(label, *_cells(getattr(result, name))) for name, label in _METRICS.items()]
    print_table(("", "Estimate", "95% interval"), rows, title=f"{title}\n{_effort(result)}")


def warn_if_imprecise(name: str, result: "SimulationResult", relative_error: float) -> None:
    if result.pdl.value is None:
        note(
            f"{name}: no loss in {result.iterations:,} iterations, so there is only an upper "
            "bound. More --max-iterations would lower it."
        )
    elif result.pdl.relative_error > relative_error:
        note(
            f"{name}: the relative error is {percent(result.pdl.relative_error)} after "
            f"{result.iterations:,} iterations. Raise --max-iterations to reach "
            f"{percent(relative_error)}."
        )


def _cells(estimate: "Estimate") -> tuple[str, str]:
    if estimate.value is None:
        return "none seen", f"below {estimate.high:.2e}"
    return f"{estimate.value:.2e}", f"{estimate.low:.2e} to {estimate.high:.2e}"


def _effort(result: "SimulationResult") -> str:
    how = "accelerated" if result.method == "accelerated" else f"{result.losses:,} with a loss"
    return f"{result.iterations:,} iterations, {how}"
