"""Words the results of `tiger simulate`, as JSON and as tables."""

from typing import Any

from tiger.durability.simulation import Conditions, DataCentre
from tiger.durability.simulation.estimates import SimulationResult
from tiger.durability.simulation.events import OUTAGE
from tiger.durability.simulation.fleet import Fleet
from tiger.durability.simulation.fleet_cases import Case
from tiger.durability.simulation.trace import Trace
from tiger.formats import percent, size
from tiger.montecarlo.intervals import Estimate
from tiger.units import HOURS_PER_YEAR
from tiger_adapters.cli.output import note, print_table

_METRICS = {
    "pdl": "Probability of data loss",
    "nomdl": "Normalised magnitude of loss",
    "blocked_ratio": "Blocked ratio",
}


def title(name: str, case: Case, facts: dict[str, Any]) -> str:
    site, conditions = case
    years = conditions.mission_hours / HOURS_PER_YEAR
    if isinstance(site, DataCentre):
        subject = (
            f"{site.code} on {_count(site.spread, 'rack')}{_crowding(site)}, {site.disks:,} disks"
        )
    elif name == "outages":
        subject = f"With outages, {conditions.outages_per_year:g} a year"
    elif name == "bad_batch":
        subject = f"With a bad batch: {facts['bad_model']} at {percent(facts['bad_afr'])} AFR"
    else:
        subject = "Independent failures"
    return f"{subject}, over {_count(years, 'year')}"


def _crowding(centre: DataCentre) -> str:
    if centre.most_in_node > 1:
        return f" (up to {centre.most_in_rack} chunks in a rack, {centre.most_in_node} in a node)"
    return f" (up to {centre.most_in_rack} chunks in each)" if centre.most_in_rack > 1 else ""


def _count(number: float, noun: str) -> str:
    digits = f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
    return f"{digits} {noun}{'' if number == 1 else 's'}"


def describe_fleet(fleet: Fleet, conditions: Conditions) -> str:
    topology, rate = fleet.topology, conditions.sector_error_rate
    return (
        f"{_count(len(fleet.stripes.k), 'volume')} on {topology.disks:,} disks of mean AFR "
        f"{percent(fleet.afrs.mean())}, in {_count(topology.nodes, 'node')} and "
        f"{_count(topology.racks, 'rack')}. "
        f"Repairs share {size(conditions.bandwidth_bytes_per_second)}/s and take at least "
        f"{_count(conditions.rebuild.mean_hours, 'hour')}. "
        + (f"The sector error rate is {rate:g} a bit." if rate else "No sector is unreadable.")
    )


def assumptions(fleet: Fleet, disks_per_node: int, nodes_per_rack: int) -> list[str]:
    counts = {
        f"disks have no host: assuming {disks_per_node} to a node, in order of deployment.": (
            fleet.disks_without_host
        ),
        f"disks have no rack: assuming {nodes_per_rack} nodes to a rack.": fleet.disks_without_rack,
        "volumes lack a fragment: assuming that it stays missing.": fleet.degraded_volumes,
    }
    return [f"{count:,} {words}" for words, count in counts.items() if count]


def note_trace(trace: Trace, centre: DataCentre) -> None:
    permanent = int((trace.events.kind < OUTAGE).sum())
    note(
        f"The trace's {len(trace.lines):,} failures, {permanent:,} of them permanent, repeat every "
        f"{trace.period_hours:,g} hours."
    )
    if trace.rows_left_out:
        note(
            f"Left out {_count(trace.rows_left_out, 'row')}: repeats of another, or with no node "
            "or no usable times."
        )
    if trace.nodes:
        note(
            f"They were seen on {_count(trace.nodes, 'node')}. Simulating "
            f"{_count(centre.racks, 'rack')} of {_count(centre.nodes_per_rack, 'node')}, with "
            f"{size(centre.data_bytes)} of data."
        )
        if (idle := centre.racks * centre.nodes_per_rack - trace.nodes) > 0:
            note(f"No failure of the trace falls on {idle:,} of them, which lowers the risk.")


def result_fields(result: SimulationResult) -> dict[str, Any]:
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


def print_result(title: str, result: SimulationResult) -> None:
    rows = [(label, *_cells(getattr(result, name))) for name, label in _METRICS.items()]
    print_table(("", "Estimate", "95% interval"), rows, title=f"{title}\n{_effort(result)}")


def warn_if_imprecise(name: str, result: SimulationResult, relative_error: float) -> None:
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


def _cells(estimate: Estimate) -> tuple[str, str]:
    if estimate.value is None:
        return "none seen", f"below {estimate.high:.2e}"
    return f"{estimate.value:.2e}", f"{estimate.low:.2e} to {estimate.high:.2e}"


def _effort(result: SimulationResult) -> str:
    how = "accelerated" if result.method == "accelerated" else f"{result.losses:,} with a loss"
    return f"{result.iterations:,} iterations, {how}"
