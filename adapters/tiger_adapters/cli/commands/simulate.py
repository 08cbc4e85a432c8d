"""`tiger simulate`: the chance of data loss, with queued repairs and correlated failures."""

from tiger_adapters.cli.executor_options import Scheduler, Workers
from tiger_adapters.cli.log_options import DateOrder, Encoding, Sheet, Titles
from tiger_adapters.cli.options import Json, OptionalDb, Seed
from tiger_adapters.cli.simulation import options as flag


def simulate(
    code: flag.Code = None,
    racks_per_stripe: flag.RacksPerStripe = None,
    racks: flag.Racks = None,
    nodes_per_rack: flag.NodesPerRack = None,
    disks_per_node: flag.DisksPerNode = None,
    disk_size: flag.DiskSize = None,
    data: flag.Data = None,
    chunk_size: flag.ChunkSize = None,
    mission: flag.Mission = None,
    disk_failure: flag.DiskFailure = None,
    node_failure: flag.NodeFailure = None,
    node_transient: flag.NodeTransient = None,
    rack_transient: flag.RackTransient = None,
    outages_per_year: flag.OutagesPerYear = None,
    outage_crash_share: flag.OutageCrashShare = None,
    sector_error_rate: flag.SectorErrorRate = None,
    bandwidth: flag.Bandwidth = None,
    rebuild: flag.Rebuild = None,
    node_downtime: flag.NodeDowntime = None,
    rack_downtime: flag.RackDowntime = None,
    outage_downtime: flag.OutageDowntime = None,
    db: OptionalDb = None,
    bad_model: flag.BadModel = None,
    bad_afr: flag.BadAfr = None,
    trace: flag.TraceFile = None,
    trace_period: flag.TracePeriod = None,
    trace_system: flag.TraceSystem = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    column: Titles = None,
    relative_error: flag.RelativeError = None,
    iterations: flag.Iterations = None,
    max_iterations: flag.MaxIterations = 20_000,
    plain: flag.Plain = False,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Simulate data loss in a datacenter, or in the fleet of a run.

    A MODEL is exp:MEAN or weibull:SHAPE,SCALE or weibull:SHAPE,SCALE,LOCATION.
    That of a failure may also be an AFR like 2%, or never; that of a repair, a time like 6h.

    Example: tiger simulate --code 6-of-9 --racks-per-stripe 3

    Example: tiger simulate --db run.db
    """
    given = {name: value for name, value in locals().items() if value is not None}

    from tiger_adapters.cli.simulation.study import run_study

    run_study(given)
