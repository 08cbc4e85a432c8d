"""`tiger compare`: one log under Tiger and its rivals."""

import tempfile
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from tiger.errors import InputError
from tiger.formats import percent
from tiger_adapters.cli.log_options import (
    DateOrder,
    Encoding,
    EndDate,
    Logs,
    Sheet,
    Smart,
    read_logs,
    tables_json,
)
from tiger_adapters.cli.options import ConfigFile, Json, LastDay, Page, Preset, Seed, Workers
from tiger_adapters.cli.output import note, print_json, print_sentences, print_table, progress
from tiger_adapters.cli.runs import run_title, warn_about
from tiger_adapters.files import check_page
from tiger_adapters.presentation.caveats import tell_caveats
from tiger_adapters.presentation.columns import policy_columns, policy_label, spell

_SCHEMES_SHOWN = 5


def compare(
    logs: Logs,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help="A policy to run, such as pacemaker or static:17-of-20. Repeat it for each.",
            show_default="tiger, static, static:best, heart, pacemaker, oracle, "
            "and with SMART readings draining:best",
        ),
    ] = None,
    preset: Preset = None,
    config: ConfigFile = None,
    seed: Seed = 0,
    until: LastDay = None,
    output: Page = Path("compare.html"),
    keep: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep each run here, as POLICY.db.")
    ] = None,
    workers: Workers = None,
    as_json: Json = False,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    end_date: EndDate = None,
    smart: Smart = None,
) -> None:
    """Replay a log under Tiger and its rivals, set them side by side, and write a report.

    Example: tiger compare fleet.csv.gz -o compare.html
    """
    from tiger.config import load_config
    from tiger.replay import comparison
    from tiger.replay.policies import policy_names, usual_policies
    from tiger_adapters.executors import open_executor
    from tiger_adapters.report import write_report

    settings, names = load_config(config, preset), policy_names(policy or ())
    check_page(output)
    history = read_logs(logs, settings.logs, date_order, encoding, sheet, end_date, smart)
    warn_about(history)
    names = names or list(usual_policies(history))
    shown, finished = _shown(names), count(1)
    with tempfile.TemporaryDirectory() as scratch:
        dbs = _databases(keep, names) if keep else {shown: Path(scratch, "run.db")}
        with open_executor(workers=workers) as executor, progress("Replaying") as show:
            show(0, len(names))
            result = comparison.compare(
                history,
                names,
                config=settings,
                seed=seed,
                until=until and until.date(),
                sources=logs,
                dbs=dbs,
                executor=executor,
                on_finished=lambda _: show(next(finished), len(names)),
            )
        (print_json if as_json else _print_tables)(result | tables_json(history.tables))
        write_report(output, dbs[shown], comparison=result)
    note(f"Wrote {output}: open it in a browser.")


def _shown(names: list[str]) -> str:
    """The policy that the verdict is about."""
    return "tiger" if "tiger" in names else names[0]


def _databases(folder: Path, names: list[str]) -> dict[str, Path]:
    dbs = {name: folder / f"{name.replace(':', '-')}.db" for name in names}
    if taken := [path for path in dbs.values() if path.exists()]:
        raise InputError(f"{taken[0]} is already there: remove it, or --keep another folder")
    folder.mkdir(parents=True, exist_ok=True)
    return dbs


def _print_tables(result: dict[str, Any]) -> None:
    policies = result["policies"]
    rows = [summary | {"name": policy_label(name, summary)} for name, summary in policies.items()]
    print_table(*spell(policy_columns(rows), rows), title=run_title(rows[0], "preset", "seed"))
    for figure, title in (
        ("viable_disks", "Viable disks: random stripes on which a scheme meets the target"),
        ("risk_diversity", "Risk diversity: the share of the fleet's models in a stripe"),
    ):
        if schemes := _some_schemes(list(result[figure].values())):
            cells = [
                [
                    name,
                    *(percent(shares[scheme]) if scheme in shares else "-" for scheme in schemes),
                ]
                for name, shares in result[figure].items()
            ]
            print_table(["Policy", *schemes], cells, title=title)
    shown = _shown(list(policies))
    caveats = [f"{shown}: {sentence}" for sentence in tell_caveats(policies[shown])]
    print_sentences([result["footing"], *caveats])


def _some_schemes(by_policy: list[dict[str, float]]) -> list[str]:
    """A few from each policy's list, evenly spaced. The report and the JSON have them all."""
    from tiger.reliability.codes import parse_code

    picked = {
        list(shares)[round(step * (len(shares) - 1) / (_SCHEMES_SHOWN - 1))]
        for shares in filter(None, by_policy)
        for step in range(_SCHEMES_SHOWN)
    }
    return sorted(picked, key=lambda scheme: (-parse_code(scheme).overhead, scheme))
