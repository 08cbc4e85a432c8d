"""`tiger whatif`: an event, tried on a copy of a stored run."""

from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from tiger.errors import InputError
from tiger.formats import percent, size
from tiger.units import parse_fraction, parse_size
from tiger_adapters.cli.options import Db, Json, Seed
from tiger_adapters.cli.output import print_json, print_sentences, print_table
from tiger_adapters.presentation.caveats import spell_risk, tell_risk
from tiger_adapters.presentation.columns import whole

if TYPE_CHECKING:
    from tiger.replay.whatif.events import Event

_STATE = (
    ("Live disks", "disks", whole),
    ("User data", "user_bytes", size),
    ("Space saved", "space_savings", percent),
    ("Risk against the baseline", "relative_risk", spell_risk),
    ("Raw data over capacity", "fullness", percent),
    ("Data unsafe", "unsafe_share", percent),
    ("Data exposed", "exposed_share", percent),
    ("Data close to a limit", "near_risk_share", percent),
    ("Data still to drain", "draining_share", percent),
)


def _event_flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="The event: give one")


def whatif(
    db: Db,
    model: Annotated[str | None, typer.Option(help="The disk model it happens to.")] = None,
    raise_afr: Annotated[
        str | None, _event_flag("RATE", "The model's AFR rises by this much: 1% takes 2% to 3%.")
    ] = None,
    raise_afr_to: Annotated[
        str | None, _event_flag("RATE", "The model's AFR rises to this, where it is lower.")
    ] = None,
    fail_share: Annotated[
        str | None, _event_flag("SHARE", "This share of the model's disks fails at once.")
    ] = None,
    fail_rack: Annotated[
        list[str] | None, _event_flag("RACK", "This rack fails. Repeat it for several.")
    ] = None,
    fail_host: Annotated[
        list[str] | None, _event_flag("HOST", "This host fails. Repeat it for several.")
    ] = None,
    fail_datacenter: Annotated[
        list[str] | None, _event_flag("NAME", "This datacenter fails. Repeat it for several.")
    ] = None,
    retire: Annotated[
        bool, _event_flag("", "The model is drained and removed.", "--retire")
    ] = False,
    add: Annotated[
        int | None, _event_flag("DISKS", "So many new disks of the model arrive.")
    ] = None,
    capacity: Annotated[
        str | None, typer.Option(metavar="SIZE", help="With --add: each disk's, such as 20TB.")
    ] = None,
    afr: Annotated[
        str | None, typer.Option(metavar="RATE", help="With --add: an AFR to assume for them.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Try an event on a stored run, which stays as it is: what turns unsafe, and the IO to mend it.

    Example: tiger whatif --db run.db --model ST4000DM000 --raise-afr 1%
    """
    from tiger.advice.store import find_picture
    from tiger.replay.whatif.response import what_if

    flags = {
        "--raise-afr": raise_afr,
        "--raise-afr-to": raise_afr_to,
        "--fail-share": fail_share,
        "--fail-host": fail_host or None,
        "--fail-rack": fail_rack or None,
        "--fail-datacenter": fail_datacenter or None,
        "--retire": retire or None,
        "--add": add,
    }
    if len(given := [(flag, value) for flag, value in flags.items() if value is not None]) != 1:
        raise InputError(f"give one event, and only one: {', '.join(flags)}")
    if add is None and (capacity or afr):
        raise InputError("--capacity and --afr describe new disks: give them with --add")
    event = _event(*given[0], model, capacity, afr)
    if picture := find_picture(db):
        from tiger_adapters.advice.aftermath import aftermath, print_aftermath

        result, for_people = aftermath(picture, event, seed), print_aftermath
    else:
        result, for_people = what_if(db, event, seed), _print_result
    if as_json:
        print_json(result)
    else:
        for_people(f"If {_describe(result['event'], result['disks_affected'])}", result)


def _event(
    flag: str, value: Any, model: str | None, capacity: str | None, afr: str | None
) -> "Event":
    from tiger.replay.whatif import events

    units = {
        "--fail-host": events.FailHosts,
        "--fail-rack": events.FailRacks,
        "--fail-datacenter": events.FailDatacenters,
    }
    if flag in units:
        if model is not None:
            raise InputError(f"{flag} fails every model there: leave out --model")
        return cast("Event", units[flag](tuple(value)))
    if not model:
        raise InputError(f"{flag} needs --model: `tiger afr` lists the run's models")
    match flag:
        case "--raise-afr":
            return events.RaiseAfr(model, by=parse_fraction(value, flag))
        case "--raise-afr-to":
            return events.RaiseAfr(model, to=parse_fraction(value, flag))
        case "--fail-share":
            return events.FailShare(model, parse_fraction(value, flag))
        case "--retire":
            return events.Retire(model)
    capacity_bytes = parse_size(capacity, "--capacity") if capacity else None
    rate = parse_fraction(afr, "--afr") if afr else None
    return events.AddDisks(model, value, capacity_bytes, rate)


def _describe(event: dict[str, Any], disks: int) -> str:
    match event["kind"]:
        case "raise_afr" if event["to"]:
            return f"the AFR of {event['model']} rose to {percent(event['to'])}"
        case "raise_afr":
            points = f"{100 * event['by']:g}"
            unit = "percentage point" if points == "1" else "percentage points"
            return f"the AFR of {event['model']} rose by {points} {unit}"
        case "fail_host" | "fail_rack" | "fail_datacenter":
            level = event["kind"].removeprefix("fail_")
            return f"{level} {', '.join(event[f'{level}s'])} failed"
        case "fail_share":
            return f"{percent(event['share'])} of {event['model']} failed"
        case "retire":
            return f"{event['model']} were retired"
    return f"{disks:,} disks of {event['model']} were added"


def _print_result(title: str, result: dict[str, Any]) -> None:
    when = f" on {result['date']}" if result["date"] else ""
    fleet = "synthetic fleet, " if result["synthetic"] else ""
    title += f"{when} ({fleet}policy {result['policy']})"
    days = result["days_to_settle"]
    rows = [
        ("Disks affected", whole(result["disks_affected"])),
        ("Data with a fragment on them", percent(result["affected_share"])),
        ("Data unsafe at once", percent(result["unsafe_share"])),
        ("Data lost", size(result["lost_bytes"])),
        ("IO needed", size(result["io_bytes"])),
        ("  as a share of one day's bandwidth", percent(result["io_share"])),
        ("  to rebuild", size(result["reconstruction_bytes"])),
        ("  to drain", size(result["drain_bytes"])),
        ("  in urgent transitions", size(result["urgent_bytes"])),
        ("  in capped transitions", size(result["transition_bytes"] - result["urgent_bytes"])),
        ("Days of work", "over a year" if days is None else whole(days)),
    ]
    if result["unplaced_bytes"]:
        rows.append(("New data that found no room", size(result["unplaced_bytes"])))
    print_table(None, rows, title=title)
    states = [result["before"], result["at_once"], result["after"]]
    cells = [[name, *(form(state[key]) for state in states)] for name, key, form in _STATE]
    print_table(["", "Before", "At once", "After the work"], cells)
    after = result["after"]
    risk = tell_risk(after["relative_risk"], result["preset"], "planning")
    print_sentences([*_tell_unmended(after), *risk])


def _tell_unmended(after: dict[str, Any]) -> list[str]:
    if after["raw_bytes"] > after["capacity_bytes"]:
        return [
            f"The data does not fit: it takes {size(after['raw_bytes'])}, "
            f"and the disks that are left hold {size(after['capacity_bytes'])}."
        ]
    if after["unsafe_share"] or after["draining_share"]:
        return ["Some data stays unsafe or undrained: the policy finds no remedy that has room."]
    if after["exposed_share"]:
        return ["Some data stays exposed: the loss of one more host or rack would destroy it."]
    return []
