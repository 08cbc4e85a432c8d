"""The options of `tiger simulate`. Each is None unless given: the defaults are the library's."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(panel: str, help_text: str, default: str, metavar: str, *names: str) -> Any:
    return typer.Option(
        *names,
        help=help_text,
        show_default=default or False,
        metavar=metavar,
        rich_help_panel=panel,
    )


_CENTRE, _FAILURES, _REPAIRS = "Datacenter", "Failures", "Repairs"
_RUN, _TRACE, _EFFORT = "With --db", "Trace", "Effort"

Code = Annotated[
    str | None,
    _option(
        _CENTRE, "Such as 10+4, lrc:16,12,2 or drc:9,6,3.", "6-of-9", "CODE", "--code", "--scheme"
    ),
]
RacksPerStripe = Annotated[
    int | None, _option(_CENTRE, "Racks that a stripe is spread over.", "n, or all", "N")
]
Racks = Annotated[int | None, _option(_CENTRE, "Racks in all.", "32", "N")]
NodesPerRack = Annotated[int | None, _option(_CENTRE, "Nodes in a rack.", "32; --db: 20", "N")]
DisksPerNode = Annotated[int | None, _option(_CENTRE, "Disks in a node.", "1; --db: 60", "N")]
DiskSize = Annotated[str | None, _option(_CENTRE, "Capacity of a disk.", "1TiB", "SIZE")]
Data = Annotated[str | None, _option(_CENTRE, "User data, before coding.", "0.5PiB", "SIZE")]
ChunkSize = Annotated[str | None, _option(_CENTRE, "Size of a chunk.", "256MiB", "SIZE")]
Mission = Annotated[str | None, _option(_CENTRE, "Time to simulate.", "10y; --db: 1y", "TIME")]

DiskFailure = Annotated[
    str | None, _option(_FAILURES, "Time until a disk is lost.", "weibull:1.12,10y", "MODEL")
]
NodeFailure = Annotated[
    str | None, _option(_FAILURES, "Time until a node is lost.", "exp:125mo; --db: never", "MODEL")
]
NodeTransient = Annotated[
    str | None, _option(_FAILURES, "Time until a node goes down.", "exp:4mo", "MODEL")
]
RackTransient = Annotated[
    str | None, _option(_FAILURES, "Time until a rack goes down.", "exp:10y", "MODEL")
]
OutagesPerYear = Annotated[
    float | None, _option(_FAILURES, "Power outages, each of one rack.", "0; --db: 1", "RATE")
]
OutageCrashShare = Annotated[
    str | None, _option(_FAILURES, "A node's chance of being lost in an outage.", "1%", "SHARE")
]
SectorErrorRate = Annotated[
    float | None,
    _option(
        _FAILURES, "The chance that a bit is unreadable, like 1e-15.", "0; --db: the run's", "RATE"
    ),
]

Bandwidth = Annotated[
    str | None,
    _option(_REPAIRS, "Across racks, for all repairs.", "1Gb/s; --db: 10Gb/s a rack", "RATE"),
]
Rebuild = Annotated[
    str | None, _option(_REPAIRS, "The least time a repair takes.", "0; --db: the run's", "MODEL")
]
NodeDowntime = Annotated[
    str | None, _option(_REPAIRS, "How long a node stays down.", "exp:15min", "MODEL")
]
RackDowntime = Annotated[
    str | None, _option(_REPAIRS, "How long a rack stays down.", "weibull:1,24h,10h", "MODEL")
]
OutageDowntime = Annotated[
    str | None, _option(_REPAIRS, "How long an outage lasts.", "exp:15h", "MODEL")
]

BadModel = Annotated[str | None, _option(_RUN, "The model that goes bad.", "the commonest", "NAME")]
BadAfr = Annotated[str | None, _option(_RUN, "The AFR that it rises to.", "40%", "AFR")]

TraceFile = Annotated[
    Path | None,
    _option(
        _TRACE,
        "A table of failures: start, end, level, id, kind. Or SimEDC's trace.csv.",
        "",
        "FILE",
    ),
]
TracePeriod = Annotated[
    str | None, _option(_TRACE, "How often it repeats.", "the days it spans", "TIME")
]
TraceSystem = Annotated[
    int | None, _option(_TRACE, "The computer to take from SimEDC's trace.csv.", "", "N")
]

RelativeError = Annotated[
    str | None, _option(_EFFORT, "Run until the chance of loss is this sure.", "20%", "SHARE")
]
Iterations = Annotated[int | None, _option(_EFFORT, "Run exactly this many instead.", "", "N")]
MaxIterations = Annotated[int, _option(_EFFORT, "Give up after this many.", "20000", "N")]
Plain = Annotated[
    bool, typer.Option("--plain", help="Only count losses: force none.", rich_help_panel=_EFFORT)
]
