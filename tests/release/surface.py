"""Describes what programs see of Tiger. It runs under the release, and under today's code."""

import contextlib
import dataclasses
import datetime
import importlib
import inspect
import io
import json
import shlex

import sqlalchemy as sa

from tiger_adapters.cli.app import main

VIEWS = ("v_disks", "v_fragments", "v_days", "v_model_days")

# Run in a copy of the fixtures. Each is given --json.
COMMANDS = (
    "replay history.parquet --until 2020-01-20",
    "watch snapshots --db new.db --once --settle-seconds 0 --metrics-file metrics.prom",
    "demo --db demo.db -o demo.html",
    "summary --db run.db",
    "check --db run.db",
    "check --db cluster.db",
    "report --db run.db -o report.html --price-per-tb 15",
    "savings --db run.db --price-per-tb 15",
    "io --db run.db",
    "afr --db run.db",
    "afr --db run.db --export exported.json",
    "volumes --db run.db",
    "volumes --db run.db --by margin",
    "volumes --db run.db --by model",
    "volumes --db run.db --by disk",
    "volumes --db run.db --by month",
    "volumes --db cluster.db",
    "explain --db run.db --volume 3",
    "explain --db run.db --disk SYN0000003",
    "explain --db run.db --from 2020-01 --to 2020-03",
    "whatif --db run.db --model steady --raise-afr 5%",
    "whatif --db run.db --fail-rack rack-00",
    "compare history.parquet --until 2020-01-10 --workers 1",
    "sweep history.parquet --until 2020-01-10 --set headroom=10%,20% --workers 1",
    "ingest snapshots -o ingested.parquet",
    "snapshot smartctl.json -o . --date 2024-01-01",
    "mttdl --scheme 6-of-9 --afr 2%",
    "simulate --code 6-of-9 --racks 9 --nodes-per-rack 2 --data 1TB --iterations 50 --workers 1",
    "code xor:5:7,11,29 --afr 4x9%,4x2% --simulate --incidents 1000",
    "layouts --disks 99 --copies 3",
    "spares --db run.db",
    "spares --system spider1 --budget 480000 --runs 20",
    "procure --system dense-rack --capacity 10PB --scheme 6-of-9",
    "fit replacements.csv",
    "afr --db run.db --backtest",
    "whatif --db run.db --fail-host rack-00-host-0",
    "whatif --db run.db --model steady --retire",
    "whatif --db cluster.db --fail-host h1",
    "explain --db cluster.db --disk d20",
    "mttdl --scheme 6-of-9 --afr 2% --capacity 16TB --sector-error-rate 1e-15",
    "import report.json pgs.json --db again.db",
    "advise --hosts 8 --disks-per-host 12 --capacity 16TB --afr 1.5%",
    "advise --hosts 6 --racks 3 --disks-per-host 4 --capacity 4TB --fixed-sets --scheme 4+2",
    "advise --db imported.db",
    "check --db imported.db",
    "volumes --db imported.db",
    "explain --db imported.db --volume 1",
    "whatif --db imported.db --fail-host h0",
    "simulate --db imported.db --iterations 4 --workers 1",
)


def run_command(line):
    """What `tiger LINE --json` prints."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        try:
            main([*shlex.split(line), "--json"])
        except SystemExit as stop:
            assert not stop.code, f"tiger {line} exited with {stop.code}: {printed.getvalue()}"
    return json.loads(printed.getvalue())


def python_results():
    """Calls as the release's manual shows them. The classes of their results are not exported."""
    from tiger import Scheme, provisioning
    from tiger.durability.simulation import Conditions, DataCentre, Weibull, simulate

    spider = provisioning.load_system("spider1")
    start = datetime.datetime(2024, 1, 1)
    times = [start + datetime.timedelta(days=day) for day in (0, 3, 4, 11, 13, 25, 26)]
    centre = DataCentre(Scheme(k=6, n=9), racks_per_stripe=3)
    conditions = Conditions(disk_failure=Weibull(87_600, shape=1.5))
    return {
        "impacts": provisioning.impacts(spider),
        "plan_spares": provisioning.plan_spares(spider, 480_000, stock={"disk": 60}, runs=20),
        "procurement_frontier": provisioning.procurement_frontier(
            spider, bandwidth_bytes_per_second=200e9
        ),
        "forecast_run": provisioning.forecast_run("run.db", lead_days=14),
        "fit_replacements": provisioning.fit_replacements(times),
        "simulate": simulate(centre, conditions, iterations=2, seed=1),
    }


def key_paths(value, path=""):
    """The type at each path, such as `periods[].raw_bytes`. A key that is data is spelled `*`."""
    if dataclasses.is_dataclass(value):
        names = [name for name in dir(value) if not name.startswith("_")]
        value = {name: field for name in names if not callable(field := getattr(value, name))}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        kind = "object"
        children = [(f".{key if str(key).isidentifier() else '*'}", value[key]) for key in value]
    elif isinstance(value, list | tuple):
        kind, children = "list", [("[]", child) for child in value]
    else:
        kinds = {type(None): "null", bool: "boolean", int | float: "number", str: "text"}
        return {path: next((kinds[cls] for cls in kinds if isinstance(value, cls)), "other")}
    paths = {path: kind}
    for step, child in children:
        for below, found in key_paths(child, path + step).items():
            if paths.get(below, "null") == "null":
                paths[below] = found
    return paths


def resolve(dotted):
    """The object called `module:name` or `module:name.member`."""
    module, _, names = dotted.partition(":")
    found = importlib.import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    return found


def parameters(function):
    """Spelled as in a `def`, with `=` for a default and `*` before those that need a keyword."""
    spelled = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(name[0] == "*" for name in spelled):
            spelled.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        spelled.append(stars + parameter.name + "=" * (parameter.default is not parameter.empty))
    return spelled


def attributes(cls):
    """The public fields, properties and methods of a class, but for those that libraries add."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.startswith(("tiger", "fleetlogs")):
            names |= {*vars(base), *inspect.get_annotations(base)}
    return sorted(name for name in names if not name.startswith(("_", "model_config")))


def connect(db):
    url = str(db).replace("postgresql:", "postgresql+psycopg:")
    return sa.create_engine(
        url if "://" in url else f"sqlite:///{db}", poolclass=sa.NullPool
    ).begin()


def read_view(db, view, columns=("*",)):
    """Its columns and its rows, in an order that depends on no database."""
    with connect(db) as connection:
        result = connection.execute(sa.text(f"SELECT {', '.join(columns)} FROM {view}"))
        rows = json.loads(json.dumps([list(row) for row in result], default=str))
        return {"columns": list(result.keys()), "rows": sorted(rows, key=repr)}


def describe_cluster(cluster):
    """The fields that are stored, and not judged anew, as JSON would hold them."""
    fields = {
        "disks": "serial model capacity_bytes afr host rack datacenter",
        "stripes": "id volume_id scheme disks size_bytes chunk_bytes data_class",
        "unfinished_moves": "id kind reason urgent io_bytes volume_id stripe_ids old_scheme "
        "old_disks new_scheme new_disks positions",
        "status": "disks volumes stripes capacity_bytes user_bytes raw_bytes lost_volumes "
        "unfinished_moves reconstruction_bytes drain_bytes transition_bytes down_disks",
        "usage": "serial down used_bytes",
    }
    described = {}
    for call, names in fields.items():
        answer = getattr(cluster, call)()
        if call == "usage":  # Disks that are being drained follow those that a release listed.
            answer = answer[: cluster.status().disks]
        described[call] = [
            {name: getattr(item, name) for name in names.split()}
            for item in (answer if isinstance(answer, list) else [answer])
        ]
    return json.loads(json.dumps(described, default=str))


def describe_pools(db):
    """The facts of an imported cluster that rest on no assumption."""
    facts = ("name", "scheme", "user_bytes", "survives", "exposed_share", "degraded_volumes")
    pools = run_command(f"advise --db {db}")["pools"]
    return {pool["name"]: {fact: pool[fact] for fact in facts} for pool in pools}


def describe_days(history):
    days = [
        dataclasses.asdict(day) | {"deployed": [disk._asdict() for disk in day.deployed]}
        for day in history.days()
    ]
    return json.loads(json.dumps(days, default=str))
