"""The ranking of schemes for planned hosts, as JSON and in words."""

from collections.abc import Iterator, Sequence

from tiger.advice.planning import FULL_RATIO, Option, Plan
from tiger.errors import InputError
from tiger.formats import percent, size
from tiger.reliability.assessment import nines
from tiger_adapters.advice import answer, phrases, tables
from tiger_adapters.advice.phrases import Row, counted

_BEST_SHOWN, _TEMPTING_SHOWN = 6, 4


def hosts_answer(plan: Plan, doubled: Plan, asked: Sequence[tuple[int, int]]) -> Row:
    """`doubled` is the same plan at twice the AFR, and `asked` has the k and n of `--scheme`."""
    for k, n in asked:
        if plan.judge(k, n) is None:
            sets = ", in whole sets" if plan.site.fixed_sets else ""
            raise InputError(
                f"--scheme: the {n} chunks of {phrases.scheme(k, n)} cannot be spread evenly over "
                f"these {counted(len(plan.site.disks), 'disk')}{sets}; give a narrower one"
            )
    ranked = plan.ranked(asked)
    if not ranked:
        raise InputError("no scheme fits on one disk: give more hosts or disks")
    schemes = [_scheme(option, rank) for rank, option in enumerate(ranked, 1)]
    at_double = answer.scheme(doubled.ranked(asked)[0].layout)
    return {
        "hosts": len(plan.hosts),
        "racks": len({host.rack for host in plan.hosts} - {None}),
        "disks": len(plan.site.disks),
        "capacity_bytes": sum(host.disks * host.disk_bytes for host in plan.hosts),
        "afr": plan.site.afr,
        "survive": plan.survive,
        "fixed_sets": plan.site.fixed_sets,
        "assumptions": answer.assumptions(plan.assumed),
        "recommended_scheme": schemes[0]["scheme"],
        "holds_at_double_afr": at_double == schemes[0]["scheme"],
        "scheme_at_double_afr": at_double,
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
        "survives": option.survives,
        "survived_losses": {level: own.data for level, own in option.tolerances.items()},
        "losses_with_io": {level: own.io for level, own in option.tolerances.items()},
        "can_rebuild_host": option.heals,
        "healable_bytes": round(option.healable_bytes),
        "loss_events_per_year": option.loss_events_per_year,
        "nines": nines(option.loss_events_per_year),
        "rebuild_hours": option.rebuild_hours,
        "disk_rebuild_bytes": round(option.disk_rebuild_bytes),
        "host_rebuild_bytes": round(option.host_rebuild_bytes),
        "flaws": [flaw for flaw, applies in option.flaws.items() if applies],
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
    best, level = result["schemes"][0], result["survive"]
    if best["flaws"]:
        yield "No scheme meets every aim on these hosts: more hosts would help."
    yield f"The best is {_verdict(best, level)}"
    if result["holds_at_double_afr"]:
        yield "It is still the best at twice the AFR."
    else:
        yield f"At twice the AFR it is {phrases.short_scheme(result['scheme_at_double_afr'])}."
    for row in result["judged"]:
        yield f"Ranked {row['rank']} of {len(result['schemes'])} is {_verdict(row, level)}"


def _verdict(row: Row, level: str) -> str:
    but = f" Against it: {tables.flaws(row, level)}." if row["flaws"] else ""
    return (
        f"{tables.scheme_layout(row)}: it holds {size(row['usable_bytes'])}, survives "
        f"{tables.losses(row)}, and has a yearly chance of loss of "
        f"{phrases.chance(row['loss_events_per_year'])}.{but}"
    )


def legend(result: Row) -> Iterator[str]:
    yield (
        "Usable is with every disk full. A lost host can be rebuilt on the others while the data "
        f"is under 'Heals up to', with disks filled to {percent(FULL_RATIO)}. Nines are those of a "
        "year without loss. A rebuild's traffic is what is read and written."
    )
    yield phrases.assumptions(result["assumptions"])
