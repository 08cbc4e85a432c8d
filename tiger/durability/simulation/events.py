"""The kinds of failure, and the arrays in which the kernels meet them."""

from typing import NamedTuple

from tiger.arrays import Floats, Ints

DISK_FAILURE, NODE_FAILURE, OUTAGE, RACK_TRANSIENT, NODE_TRANSIENT, DISK_TRANSIENT = range(6)


class Events(NamedTuple):
    start_hours: Floats
    kind: Ints
    unit: Ints
    """The disk, node or rack, as the kind says."""
    duration_hours: Floats
    """The downtime; for a permanent failure, the least time that its repair takes."""


class Downtimes(NamedTuple):
    """Times when a range of disks cannot be read, in order of start."""

    start_hours: Floats
    end_hours: Floats
    first_disk: Ints
    end_disk: Ints


class Timeline(NamedTuple):
    """One mission's failures, drawn in advance, since none depends on the repairs."""

    events: Events
    """Permanent failures, outages and rack transients, in order of start."""
    transients: Downtimes
    """Transients of nodes and disks. They are many and seldom matter, so they are looked up."""
    transient_horizon_hours: Floats
    """The latest end among the transients so far, which tells a backward search where to stop."""
