"""The ranking of schemes for planned hosts, as JSON and in words."""

from collections.abc import Iterator, Sequence

from tiger.advice.afrs import with_doubled_afrs
from tiger.advice.layouts import survives
from tiger.advice.picture import Picture
from tiger.advice.planning import Option, Plan
from tiger.config import Config
from tiger.errors import InputError
from tiger.formats import percent, size
from tiger.reliability.assessment import Assumptions, nines
from tiger.reliability.topology import DISK, HOST
from tiger_adapters.advice import answer, phrases, tables
from tiger_adapters.advice.ceph.plan import CephPlan
from tiger_adapters.advice.minio import MinioPlan
from tiger_adapters.advice.phrases import Row, counted

_BEST_SHOWN, _TEMPTING_SHOWN = 6, 4

Shapes = Sequence[tuple[int, int]]


def ranked_answer(
    hardware: Picture, system: str, assumed: Assumptions, survive: str | None, asked: Shapes
) -> Row:
    """The schemes for Ceph or MinIO, the best first. `asked` has the k and n of `--scheme`."""
    kind: type[MinioPlan | CephPlan] = MinioPlan if system == "minio" else CephPlan
    plan, doubled = (
        kind(each, assumed, survive) for each in (hardware, with_doubled_afrs(hardware))
    )
    shapes = [*asked, *plan.shapes()]
    ranked = plan.ranked(shapes)
    remarks = (
        list(plan.remarks(ranked[0].layout if ranked else None))
        if isinstance(plan, MinioPlan)
        else []
    )
    _check_asked(plan, asked)
    if not ranked:
        raise InputError(
            " ".join(remarks) or "no scheme fits on one disk: give more hosts or disks"
        )
    result = _answer(system, ranked, doubled.ranked(shapes)[0], asked, remarks)
    for option, row in zip(ranked, result["schemes"], strict=True):
        is_wanted = (row["rank"] == 1 or row in result["judged"]) and not row["objection"]
        if is_wanted and isinstance(plan, CephPlan):
            row["commands"] = list(plan.commands(option.layout))
    return result | {"commands": result["schemes"][0]["commands"]}


def tiger_answer(hardware: Picture, config: Config, asked: Shapes) -> Row:
    """The scheme that a `Cluster` would choose, and then any that are asked about."""
    from tiger.advice.adaptive import tiger_choice  # The control plane is slow to import.

    if not (choice := tiger_choice(hardware, config)):
        raise InputError("Tiger finds no safe scheme for these hosts: give more hosts or disks")
    plan, shape = choice.plan, (choice.layout.k, choice.layout.n)
    _check_asked(plan, asked)
    others = [plan.judge(*other) for other in dict.fromkeys(asked) if other != shape]
    remarks = [
        f"This is what a Cluster gives new data under the preset {config.preset}: the cheapest "
        f"scheme that meets its own target, which the baseline {config.baseline} sets."
        + " For real data, add --preset field."
        * (not config.match_baseline_risk),
        "It differs from the advice for Ceph because Tiger lets a host hold several chunks of a "
        "stripe, rebuilds a lost host into the parities that it has to spare, where a CRUSH rule "
        "never bends, and is not held to --max-width or --nines.",
    ]
    doubled = tiger_choice(with_doubled_afrs(hardware), config)
    result = _answer("tiger", [choice, *filter(None, others)], doubled, asked, remarks)
    for row in result["schemes"]:
        row["flaws"] = [flaw for flaw in row["flaws"] if flaw != "crowded"]
    return result | {"commands": []}


def _check_asked(plan: Plan, asked: Shapes) -> None:
    for k, n in asked:
        if plan.judge(k, n) is None:
            sets = ", in whole sets" if plan.fixed_sets else ""
            raise InputError(
                f"--scheme: the {n} chunks of {phrases.scheme(k, n)} cannot be spread evenly over "
                f"these {counted(len(plan.site.disks), 'disk')}{sets}; give a narrower one"
            )


def _answer(
    system: str, ranked: list[Option], doubled: Option | None, asked: Shapes, remarks: list[str]
) -> Row:
    plan, schemes = ranked[0].plan, [_scheme(option, rank) for rank, option in enumerate(ranked, 1)]
    names, at_double = plan.site.topology.names, doubled and answer.scheme(doubled.layout)
    return {
        "system": system,
        "hosts": len(names[HOST]),
        "racks": len(names.get("rack", ())),
        "disks": len(plan.site.disks),
        "capacity_bytes": sum(disk.capacity_bytes for disk in plan.hardware.disks),
        "afr": plan.site.afr,
        "survive": plan.survive,
        "fixed_sets": plan.fixed_sets,
        "full_ratio": plan.hardware.full_ratio,
        "assumptions": vars(plan.assumed),
        "recommended_scheme": schemes[0]["scheme"],
        "holds_at_double_afr": at_double == schemes[0]["scheme"],
        "scheme_at_double_afr": at_double,
        "remarks": remarks,
        "notes": list(plan.hardware.notes),
        "judged": [row for row in schemes if (row["k"], row["n"]) in asked],
        "schemes": schemes,
    }


def _scheme(option: Option, rank: int) -> Row:
    layout = option.layout
    return {
        "rank": rank,
        "scheme": answer.scheme(layout),
        "k": layout.k,
        "n": layout.n,
        **answer.placement(layout),
        "usable_bytes": round(option.usable_bytes),
        "survives": survives(option.tolerances),
        "survived_losses": {level: each.data for level, each in option.tolerances.items()},
        "losses_with_io": {level: each.io for level, each in option.tolerances.items()},
        "can_rebuild_host": option.healable_bytes > 0,
        "healable_bytes": round(option.healable_bytes),
        "loss_events_per_year": option.loss_events_per_year,
        "nines": nines(option.loss_events_per_year),
        "rebuild_hours": option.assessment.rebuild_hours,
        "disk_rebuild_bytes": round(option.rebuild_bytes(DISK)),
        "host_rebuild_bytes": round(option.rebuild_bytes(HOST)),
        "flaws": [flaw for flaw, applies in option.flaws.items() if applies],
        "objection": option.plan.objection(layout),
        "commands": [],
    }


def title(result: Row) -> str:
    racks = f" in {counted(result['racks'], 'rack')}" if result["racks"] else ""
    return (
        f"{counted(result['disks'], 'disk')} on {counted(result['hosts'], 'host')}{racks}, "
        f"{size(result['capacity_bytes'])} raw, at an AFR of {percent(result['afr'])}"
    )


def shown(result: Row) -> list[Row]:
    """The best schemes, the best of those that hold more than the first, and those asked about."""
    schemes = result["schemes"]
    larger = [
        row for row in schemes[_BEST_SHOWN:] if row["usable_bytes"] > schemes[0]["usable_bytes"]
    ]
    rows = [*schemes[:_BEST_SHOWN], *larger[:_TEMPTING_SHOWN], *result["judged"]]
    return [row for row in schemes if row in rows]


def verdicts(result: Row) -> Iterator[str]:
    best = result["schemes"][0]
    is_chosen, at_double = result["system"] == "tiger", result["scheme_at_double_afr"]
    if best["flaws"] and not is_chosen:
        yield "No scheme meets every aim on these hosts."
    yield f"{'Tiger chooses' if is_chosen else 'The best is'} {_verdict(best, result)}"
    if result["holds_at_double_afr"]:
        yield "That holds at twice the AFR."
    else:
        yield f"At twice the AFR it is {phrases.short_scheme(at_double) if at_double else 'none'}."
    yield from result["remarks"]
    for row in result["judged"]:
        rank = f"Ranked {row['rank']} of {len(result['schemes'])} is"
        yield f"{'You asked about' if is_chosen else rank} {_verdict(row, result)}"


def _verdict(row: Row, result: Row) -> str:
    level = result["survive"]
    but = f" Against it: {tables.flaws(row, level)}." if row["flaws"] else ""
    spared, io = (
        row["losses_with_io"][level],
        "reads and writes" if result["system"] == "ceph" else "writes",
    )
    serves = (
        f"{io} go on with {counted(spared, level)} down" if spared else f"{io} stop with a {level}"
    )
    return (
        f"{tables.scheme_layout(row)}: it holds {size(row['usable_bytes'])}, survives "
        f"{tables.losses(row) or 'no disk'}, and has a yearly chance of loss of "
        f"{phrases.chance(row['loss_events_per_year'])}. Its {serves}.{but}"
    )


def legend(result: Row) -> Iterator[str]:
    yield (
        "Usable is with every disk full. A lost host can be rebuilt on the others while the data "
        f"is under 'Heals up to', with disks filled to {percent(result['full_ratio'])}. "
        "Nines are those of a year without loss. A rebuild's traffic is read and written."
    )
    yield phrases.assumptions(result["assumptions"])
    if result["system"] == "ceph":
        yield (
            "This is for Ceph, whose rules never bend: a host is rebuilt only where one is left "
            "with no chunk of the stripe. `--system minio` and `--system tiger` have other rules."
        )
