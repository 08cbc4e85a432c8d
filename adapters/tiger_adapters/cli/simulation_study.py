"""Turns the options that `tiger simulate` was given into simulations, and runs them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from tiger.durability.simulation import Conditions, DataCentre, Weibull, simulate
from tiger.durability.simulation.conditions import GIGABIT_BYTES
from tiger.durability.simulation.estimates import SimulationResult
from tiger.durability.simulation.fleet import Fleet
from tiger.durability.simulation.scenario import build_scenario
from tiger.errors import InputError
from tiger.formats import percent, size
from tiger.queries.wording import count
from tiger.reliability.codes import parse_code
from tiger.units import HOURS_PER_YEAR, parse_fraction, parse_hours, parse_size
from tiger_adapters.cli import simulation_values as values
from tiger_adapters.cli.output import note, print_json, progress
from tiger_adapters.cli.simulation_output import print_result, result_fields, warn_if_imprecise
from tiger_adapters.executors import open_executor

Options = Mapping[str, Any]
_Fields = Mapping[str, tuple[str, Callable[[Any, str], Any]]]

RACK_BYTES_PER_SECOND = 10 * GIGABIT_BYTES
BAD_AFR = "40%"
"""About what ST3000DM001 reached at Backblaze in 2014."""


def _as_given(value: Any, option: str) -> Any:
    return value


_SHAPE: _Fields = {name: (name, _as_given) for name in ("nodes_per_rack", "disks_per_node")}
_CENTRE: _Fields = {
    "racks_per_stripe": ("racks_per_stripe", _as_given),
    "racks": ("racks", _as_given),
    "disk_size": ("disk_bytes", parse_size),
    "data": ("data_bytes", parse_size),
    "chunk_size": ("chunk_bytes", parse_size),
}
_CONDITIONS: _Fields = {
    "mission": ("mission_hours", parse_hours),
    "outages_per_year": ("outages_per_year", _as_given),
    "outage_crash_share": ("outage_crash_share", parse_fraction),
    "bandwidth": ("bandwidth_bytes_per_second", values.parse_repair_bandwidth),
    **{
        name: (name, values.parse_time_to_failure)
        for name in ("disk_failure", "node_failure", "node_transient", "rack_transient")
    },
    **{
        name: (name, values.parse_duration)
        for name in ("rebuild", "node_downtime", "rack_downtime", "outage_downtime")
    },
}


class _Case(NamedTuple):
    title: str
    site: DataCentre | Fleet
    conditions: Conditions


def run_study(given: Options) -> None:
    _refuse_idle_options(given)
    facts, cases = _fleet_cases(given) if "db" in given else _centre_case(given)
    results = _run(cases, given)
    if not given["as_json"]:
        for name, case in cases.items():
            print_result(case.title, results[name])
        return
    fields = {name: result_fields(result) for name, result in results.items()}
    independent, *_ = fields.values()
    conditions = next(iter(cases.values())).conditions
    print_json(
        {
            **facts,
            "mission_years": conditions.mission_hours / HOURS_PER_YEAR,
            "bandwidth_bytes_per_second": conditions.bandwidth_bytes_per_second,
            "seed": given["seed"],
            **independent,
            **({"scenarios": fields} if "db" in given else {}),
        }
    )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _read(fields: _Fields, given: Options) -> dict[str, Any]:
    return {
        field: parse(given[name], _flag(name))
        for name, (field, parse) in fields.items()
        if name in given
    }


def _refuse_idle_options(given: Options) -> None:
    """An option that would change nothing is more likely a mistake than a wish."""
    for name in given:
        if "db" in given and name in ("code", *_CENTRE, "disk_failure", "trace"):
            raise InputError(f"{_flag(name)} does not go with --db, which takes that from the run")
        if "db" not in given and name in ("bad_model", "bad_afr"):
            raise InputError(f"{_flag(name)} needs the disk models of a run: give --db")
        if "trace" not in given and name in ("trace_period", "date_order", "encoding", "sheet"):
            raise InputError(f"{_flag(name)} describes a trace: give --trace")
    if "iterations" in given and "relative_error" in given:
        raise InputError("give --iterations or --relative-error, not both")


def _centre_case(given: Options) -> tuple[dict[str, Any], dict[str, _Case]]:
    code = parse_code(given.get("code", "6-of-9"))
    centre = DataCentre(code, **_read(_CENTRE, given), **_read(_SHAPE, given))
    conditions = Conditions(**_read(_CONDITIONS, given))
    if "trace" in given:
        from tiger.durability.simulation.trace_file import read_trace

        reading: _Fields = {
            "trace_period": ("period_hours", parse_hours),
            **{name: (name, _as_given) for name in ("date_order", "encoding", "sheet")},
        }
        trace = read_trace(given["trace"], **_read(reading, given))
        note(
            f"The trace's {len(trace.lines):,} failures repeat every {trace.period_hours:,g} hours."
        )
        conditions = replace(conditions, trace=trace)
    title = f"{code} on {centre.spread} racks, {centre.disks:,} disks, {_span(conditions)}"
    facts = {"code": str(code), "racks_per_stripe": centre.spread, "disks": centre.disks}
    return facts, {str(code): _Case(title, centre, conditions)}


def _fleet_cases(given: Options) -> tuple[dict[str, Any], dict[str, _Case]]:
    from tiger.durability.simulation.stored_fleet import load_fleet

    asked = _read(_CONDITIONS, given)
    bad_afr = parse_fraction(given.get("bad_afr", BAD_AFR), "--bad-afr")
    fleet = load_fleet(given["db"], **_read(_SHAPE, given))
    topology, bad_model = fleet.topology, given.get("bad_model", fleet.commonest_model)
    usual = Conditions(
        mission_hours=HOURS_PER_YEAR,
        # The learned AFRs already count the disks that died with their node.
        node_failure=None,
        outages_per_year=1,
        bandwidth_bytes_per_second=topology.racks * RACK_BYTES_PER_SECOND,
        rebuild=Weibull(0, location_hours=fleet.repair_hours),
    )
    outages = replace(usual, **asked)
    calm, span = replace(outages, outages_per_year=0), _span(outages)
    cases = {
        "independent": _Case(f"Independent failures, {span}", fleet, calm),
        "outages": _Case(f"With outages, {outages.outages_per_year:g} a year", fleet, outages),
        "bad_batch": _Case(
            f"With a bad batch: {bad_model} at {percent(bad_afr)} AFR",
            fleet.with_bad_batch(bad_model, bad_afr),
            calm,
        ),
    }
    facts = {
        "disks": topology.disks,
        "nodes": topology.nodes,
        "racks": topology.racks,
        "volumes": len(fleet.stripes.k),
        "mean_afr": float(fleet.afrs.mean()),
        "bad_model": bad_model,
        "bad_afr": bad_afr,
        "assumptions": list(fleet.notes),
    }
    note(
        f"{facts['volumes']:,} volumes on {topology.disks:,} disks of mean AFR "
        f"{percent(facts['mean_afr'])}, in {count(topology.nodes, 'node')} and "
        f"{count(topology.racks, 'rack')}. "
        f"Repairs share {size(outages.bandwidth_bytes_per_second)}/s."
    )
    for assumption in fleet.notes:
        note(assumption)
    return facts, cases


def _span(conditions: Conditions) -> str:
    years = conditions.mission_hours / HOURS_PER_YEAR
    return f"over {years:.3g} year{'' if years == 1 else 's'}"


def _run(cases: Mapping[str, _Case], given: Options) -> dict[str, SimulationResult]:
    relative_error = parse_fraction(given.get("relative_error", "20%"), "--relative-error")
    for case in cases.values():
        # Refuse the last case before spending minutes on the first.
        build_scenario(case.site, case.conditions)
    results = {}
    with open_executor(given.get("scheduler"), given.get("workers")) as executor:
        for name, case in cases.items():
            with progress(f"Simulating {name}") as advance:
                results[name] = simulate(
                    case.site,
                    case.conditions,
                    relative_error=relative_error,
                    iterations=given.get("iterations"),
                    max_iterations=given["max_iterations"],
                    accelerate=not given["plain"],
                    seed=given["seed"],
                    executor=executor,
                    progress=advance,
                )
            if "iterations" not in given:
                warn_if_imprecise(name, results[name], relative_error)
    return results
