import dataclasses
import re
import shlex

import pytest

from fleetlogs.errors import LogError
from tests.durability.simulation.small import GB, YEAR, quiet, small_centre
from tiger.durability.simulation import Weibull, simulate
from tiger.durability.simulation.events import NODE_FAILURE
from tiger.durability.simulation.trace_file import read_trace
from tiger.errors import InputError

HOURS = "start_hours,end_hours,level,id,kind\n"
DATES = "start,end,level,id,kind\n"
# One stripe on three racks, whose every repair takes 10 hours.
CENTRE = small_centre("2-of-3", 1, racks=3)
SLOW = quiet(bandwidth_bytes_per_second=2 * GB / 36_000)


@pytest.fixture
def trace(tmp_path):
    def read(text, **options):
        (tmp_path / "trace.csv").write_text(text)
        return read_trace(tmp_path / "trace.csv", **options)

    return read


@pytest.mark.parametrize(
    ("rows", "is_lost"),
    [
        ("1,,disk,0,permanent\n10.9,,disk,1,permanent", True),
        ("1,,disk,0,permanent\n11.1,,disk,1,permanent", False),
        ("1,30,node,0,permanent\n29,,disk,1,permanent", True),
        # The repair waits until hour 20 for the rack, and so ends at 30.
        ("0,20,rack,2,transient\n1,,disk,0,permanent\n29.9,,disk,1,permanent", True),
        ("0,20,rack,2,transient\n1,,disk,0,permanent\n30.1,,disk,1,permanent", False),
        ("0,20,node,2,transient\n1,,disk,0,permanent\n29.9,,disk,1,permanent", True),
        ("0,20,disk,0,transient\n1,,disk,0,permanent\n12,,disk,1,permanent", False),
        ("0,20,rack,0,transient\n0,20,rack,1,transient\n0,20,rack,2,transient", False),
    ],
)
def test_second_failure_loses_data_only_before_the_first_is_repaired(trace, rows, is_lost):
    conditions = dataclasses.replace(SLOW, trace=trace(HOURS + rows, period_hours=YEAR))
    assert simulate(CENTRE, conditions, iterations=4).losses == 4 * is_lost


def test_trace_repeats_and_replaces_the_model_of_its_kind(trace):
    daily = trace(HOURS + "3,9,node,1,transient")
    conditions = dataclasses.replace(SLOW, trace=daily, node_transient=Weibull(1))
    result = simulate(CENTRE, conditions, iterations=2)
    assert result.blocked_ratio.value == pytest.approx(6 / 24 / 3)


def test_missions_that_share_a_placement_meet_the_trace_on_other_disks(trace, monkeypatch):
    monkeypatch.setattr("tiger.durability.simulation.batch.MAX_FRESH_FRAGMENTS", 0)
    pair = trace(HOURS + "1,,disk,0,permanent\n2,,disk,1,permanent", period_hours=YEAR)
    centre = small_centre("2-of-3", 1, racks=4)
    result = simulate(centre, dataclasses.replace(SLOW, trace=pair), iterations=64)
    assert result.pdl.low < 0.5 < result.pdl.high


@pytest.mark.parametrize(
    "row",
    [
        "2024-03-31 13:30,2024-04-01 01:00:00,Node,7,Transient",
        "3/31/2024 1:30 PM,4/1/2024 1:00 AM,node,7.0,transient",
        "2024-03-31T15:30:00+02:00,2024-04-01T01:00:00Z,node,7,transient",
        "1711891800,1711933200,node,7.00E+00,transient",
    ],
)
def test_spellings_of_a_time_agree(trace, row):
    events = trace(DATES + row).events
    assert [*events.start_hours, *events.duration_hours, *events.unit] == [13.5, 11.5, 7]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HOURS, "holds 0 failures"),
        (HOURS + "5,4,node,1,transient", "line 2: the end is before"),
        (HOURS + "5,,node,1,transient", "line 2: only a permanent"),
        (HOURS + ",5,node,1,permanent", "line 2: the start is blank"),
        (HOURS + "5,6,rack,1,permanent", "line 2: level 'rack' with kind 'permanent'"),
        (HOURS + "5,6,node,web1,transient", "line 2: id: 'web1'"),
        (HOURS + "5,6,node,3,transient", "line 2: there is no node 3"),
        (DATES + "2024-03-31 25:61,,node,1,permanent", "line 2: cannot read the time"),
    ],
)
def test_bad_trace_is_refused_with_its_line(trace, text, words):
    with pytest.raises((InputError, LogError), match=words):
        simulate(CENTRE, dataclasses.replace(SLOW, trace=trace(text)), iterations=1)


LANL = (
    "System,machine type,nodes,nodenum,nodenumz,Prob Started (mm/dd/yy hh:mm),"
    "Prob Fixed (mm/dd/yy hh:mm),Down Time,Facilities,Hardware,Human Error,Network,Undetermined,"
    "Software,Same Event\n"
    "3,smp,1,0,0,5/6/2001 1:00,5/6/2001 2:00,60,,CPU,,,,,No\n"
    "8,cluster,164,1,0,1/2/2003 6:00,1/2/2003 9:00,180,,Disk Drive,,,,,No\n"
    "8,cluster,164,1,0,1/2/2003 6:00,1/2/2003 9:00,180,,Disk Drive,,,,,No\n"
    "8,cluster,164,2,1,1/3/2003 6:00,1/3/2003 9:00,180,,Memory Dimm,,,,,No\n"
    "8,cluster,164,3,2,1/4/2003 6:00,1/4/2003 9:00,180,Power Outage,,,,,,Yes\n"
    "8,cluster,164,4,3,1/5/2003 6:05,1/5/2003 6:20,15,,,,,Undetermined,,No\n"
    "8,cluster,164,5,4,1/6/2003 6:00,1/6/2003 6:30,30,,,Human Error,,,,No\n"
    "8,cluster,164,,,1/7/2003 6:00,1/7/2003 9:00,180,,,,Network,,,No\n"
    "8,cluster,164,6,5,1/8/2003 6:00,1/8/2003 5:00,0,,,,Network,,,No\n"
)


def test_simedcs_trace_is_read_by_its_causes(trace):
    found = trace(LANL, system=8)
    assert (found.nodes, found.rows_left_out, found.period_hours) == (164, 3, 120)
    assert found.events.unit.tolist() == [0, 1, 2, 3, 4]
    assert (found.events.kind == NODE_FAILURE).tolist() == [True, False, False, False, True]
    assert found.events.start_hours == pytest.approx([6, 30, 54, 78 + 5 / 60, 102])
    assert found.events.duration_hours == pytest.approx([0, 3, 3, 0.25, 0])


@pytest.fixture
def command(cli, tmp_path):
    def run(text, *options):
        (tmp_path / "trace.csv").write_text(text)
        quick = ("--mission", "10d", "--chunk-size", "64GiB", "--iterations", 2, "--workers", 1)
        return cli("simulate", "--trace", tmp_path / "trace.csv", *quick, *options)

    return run


def test_data_centre_takes_the_size_of_the_traced_system_or_says_that_it_is_larger(command):
    assert "41 racks of 4 nodes" in command(LANL, "--trace-system", 8).err
    larger = command(LANL, "--trace-system", 8, "--racks", 32, "--nodes-per-rack", 32)
    assert "falls on 860 of them" in larger.err


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LANL, ()),
        (LANL, ("--trace-system", 9)),
        (HOURS + "5,6,node,1024,transient\n5,6,node,2000,transient", ()),
        (HOURS + "48,49,node,1,transient", ("--trace-period", "1d")),
    ],
)
def test_option_that_a_refusal_names_is_enough(command, text, options):
    refusal = command(text, *options)
    assert refusal.code == 2
    assert command(text, *refusal.err.split()[-2:]).code == 0


def test_example_in_the_refusal_of_another_layout_is_a_trace(command):
    refusal = command("time,host,cause\n2024-03-14,web1,disk").err
    header, row = re.search(r"the header (\S+) and rows like (.+)", refusal).groups()
    assert "leave out --trace-system" in command(f"{header}\n{row}", "--trace-system", 1).err
    assert command(f"{header}\n{row}").code == 0


def test_a_column_of_another_title_is_pointed_out_and_can_be_named(command):
    text = "start,Back at,level,id,kind\n2024-03-14 13:30,2024-03-14 15:00,node,7,permanent"
    (warning,) = command(text, "--json").json["tables"][0]["warnings"]
    remedy = shlex.split(warning.split("`")[1].replace("NAME", "end"))
    assert "end from 'Back at'" in command(text, *remedy).err
