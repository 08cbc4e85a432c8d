"""Turns the options that `tiger simulate` was given into simulations, and runs them."""

from collections.abc import Callable, Mapping
from typing import Any

from tiger.durability.simulation import Conditions, DataCentre, simulate
from tiger.durability.simulation.centre import centre_with_nodes
from tiger.durability.simulation.estimates import SimulationResult
from tiger.durability.simulation.fleet_cases import BAD_AFR, Case, fleet_cases
from tiger.durability.simulation.scenario import build_scenario
from tiger.durability.simulation.trace import Trace
from tiger.errors import InputError
from tiger.reliability.codes import parse_code
from tiger.units import HOURS_PER_YEAR, parse_fraction, parse_hours, parse_size
from tiger_adapters.cli.log_options import parse_titles, tables_json, tell_tables
from tiger_adapters.cli.output import note, print_json, progress
from tiger_adapters.cli.simulation import output, values
from tiger_adapters.executors import open_executor

Options = Mapping[str, Any]
_Fields = Mapping[str, tuple[str, Callable[[Any, str], Any]]]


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
    "sector_error_rate": ("sector_error_rate", _as_given),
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
_TRACE: _Fields = {
    "trace_period": ("period_hours", parse_hours),
    "column": ("titles", parse_titles),
    "trace_system": ("system", _as_given),
    **{name: (name, _as_given) for name in ("date_order", "encoding", "sheet")},
}


def run_study(given: Options) -> None:
    _refuse_idle_options(given)
    facts, cases = _fleet_cases(given) if "db" in given else _centre_case(given)
    results = _run(cases, given)
    if not given["as_json"]:
        for name, case in cases.items():
            output.print_result(output.title(name, case, facts), results[name])
        return
    fields = {name: output.result_fields(result) for name, result in results.items()}
    independent, *_ = fields.values()
    conditions = next(iter(cases.values())).conditions
    print_json(
        {
            **facts,
            "mission_years": conditions.mission_hours / HOURS_PER_YEAR,
            "bandwidth_bytes_per_second": conditions.bandwidth_bytes_per_second,
            "sector_error_rate": conditions.sector_error_rate,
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
        if "trace" not in given and name in _TRACE:
            raise InputError(f"{_flag(name)} describes a trace: give --trace")
    if "iterations" in given and "relative_error" in given:
        raise InputError("give --iterations or --relative-error, not both")


def _centre_case(given: Options) -> tuple[dict[str, Any], dict[str, Case]]:
    code, fields = parse_code(given.get("code", "6-of-9")), _read({**_CENTRE, **_SHAPE}, given)
    asked, trace = _read(_CONDITIONS, given), _trace(given)
    if trace and trace.nodes:
        centre = centre_with_nodes(trace.nodes, code, **fields)
    else:
        centre = DataCentre(code, **fields)
    tables = [trace.account] if trace and trace.account else []
    tell_tables(tables)
    if trace:
        output.note_trace(trace, centre)
    facts = {"code": str(code), "racks_per_stripe": centre.spread, "disks": centre.disks}
    return facts | tables_json(tables), {str(code): Case(centre, Conditions(**asked, trace=trace))}


def _trace(given: Options) -> Trace | None:
    if "trace" not in given:
        return None
    from tiger.durability.simulation.trace_file import read_trace

    return read_trace(given["trace"], **_read(_TRACE, given))


def _fleet_cases(given: Options) -> tuple[dict[str, Any], dict[str, Case]]:
    from tiger.durability.simulation.stored_fleet import DISKS_PER_NODE, NODES_PER_RACK, load_fleet

    asked = _read(_CONDITIONS, given)
    bad_afr = parse_fraction(given.get("bad_afr", BAD_AFR), "--bad-afr")
    shape = {"disks_per_node": DISKS_PER_NODE, "nodes_per_rack": NODES_PER_RACK}
    shape |= _read(_SHAPE, given)
    fleet = load_fleet(given["db"], **shape)
    bad_model = given.get("bad_model", fleet.commonest_model)
    cases = fleet_cases(fleet, bad_model, bad_afr, **asked)
    assumptions = output.assumptions(fleet, **shape)
    for sentence in (output.describe_fleet(fleet, cases["outages"].conditions), *assumptions):
        note(sentence)
    facts = {
        "disks": fleet.topology.disks,
        "nodes": fleet.topology.nodes,
        "racks": fleet.topology.racks,
        "volumes": len(fleet.stripes.k),
        "mean_afr": float(fleet.afrs.mean()),
        "bad_model": bad_model,
        "bad_afr": bad_afr,
        "assumptions": assumptions,
    }
    return facts, cases


def _run(cases: Mapping[str, Case], given: Options) -> dict[str, SimulationResult]:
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
                output.warn_if_imprecise(name, results[name], relative_error)
    return results
