import csv
import datetime
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetlogs import read_history
from tiger_adapters.snapshot.documents import read_documents

NOON = int(datetime.datetime(2024, 3, 1, 12, tzinfo=datetime.UTC).timestamp())
DAY = 86_400


def report(serial, device="/dev/sda", seconds=NOON, **fields):
    return {
        "smartctl": {"version": [7, 3]},
        "local_time": {"time_t": seconds},
        "device": {"name": device},
        "model_name": "ST4000DM000",
        "serial_number": serial,
        "user_capacity": {"bytes": 4 * 10**12},
        "power_on_time": {"hours": 2400},
        "smart_status": {"passed": True},
        **fields,
    }


def save(path, *documents):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(json.dumps(document, indent=1) for document in documents))
    return path


@pytest.fixture
def snapshot(cli, tmp_path):
    """Runs the command into `out`, and returns its rows by serial, and its warnings."""
    (tmp_path / "out").mkdir()

    def run(*arguments):
        result = cli("snapshot", *arguments, "-o", tmp_path / "out", "--json").json
        with open(result["file"], encoding="utf-8", newline="") as file:  # noqa: PTH123
            rows = {row["serial_number"]: row for row in csv.DictReader(file)}
        assert result["disks"] == len(rows)
        return rows, "\n".join(result["warnings"])

    return run


def test_real_sata_sas_and_nvme_reports_become_a_log(real_data, snapshot, tmp_path):
    for path in real_data("smartctl").iterdir():
        save(
            tmp_path / "in" / path.name, json.loads(path.read_text()) | {"serial_number": path.stem}
        )
    assert snapshot(tmp_path / "in")[1] == ""
    (day,) = read_history([tmp_path / "out"]).days()
    assert day.date == datetime.date(2009, 2, 13)
    assert [disk[:4] for disk in day.deployed][:3] == [
        ("nvme-intel", "INTEL SSDPE2KX080T8", 8001563222016, 12164 // 24),
        ("sas-hitachi", "HITACHI H109060SESUN600G", 600127266816, 982 // 24),
        ("sata-seagate", "ST16000NM001G-2KK103", 16000900661248, 13114 // 24),
    ]
    assert day.readings == (
        ("nvme-intel", None, 0, None, None, None),
        ("sas-hitachi", 0, 0, None, None, None),
        ("sata-seagate", 0, 0, 12, 0, 0),
        ("sata-wdc", 0, None, None, 0, 0),
    )


def test_cephs_health_metrics_give_each_days_readings(snapshot, tmp_path):
    def sas(count):
        errors = {"total_uncorrected_errors": count}
        return report(
            "SAS1",
            scsi_grown_defect_list=70_000 * count,
            scsi_pending_defects={"count": 5 * count},
            scsi_error_counter_log={"read": errors, "verify": errors},
        )

    metrics = {f"2024030{day}-120000": sas(day // 3) for day in (1, 2, 3)}
    snapshot(save(tmp_path / "metrics.json", metrics))
    assert [day.readings for day in read_history([tmp_path / "out"]).days()] == [
        (("SAS1", 0, 0, None, 0, None),),
        (),
        (("SAS1", 65535, 2, None, 5, None),),
    ]


def test_a_disk_with_smart_turned_off_is_told_to_turn_it_on(snapshot, tmp_path):
    off = report("S1", smart_status={}, smart_support={"available": True, "enabled": False})
    assert "`smartctl -s on DEVICE`" in snapshot(save(tmp_path / "a.json", off))[1]


def test_real_masked_reports_are_refused(real_data, cli, tmp_path):
    outcome = cli("snapshot", real_data("smartctl"), "-o", tmp_path)
    assert outcome.code == 2
    assert "nvme-intel.json (/dev/nvme0): left out, as the serial 'REDACTED' is" in outcome.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("serial", ["", "XXXXXXXX", "ZA1*****", "000000", "[No Information Found]"])
def test_masked_serials_are_refused(cli, tmp_path, serial):
    outcome = cli("snapshot", save(tmp_path / "a.json", report(serial)), "-o", tmp_path)
    assert outcome.code == 2
    assert "a.json" in outcome.err and "-q noserial" in outcome.err


def test_duplicate_serials_name_both_reports(cli, tmp_path):
    for host in "ab":
        save(tmp_path / host / "sda.json", report("S1"))
    outcome = cli("snapshot", tmp_path, "-o", tmp_path)
    assert outcome.code == 2
    assert all(word in outcome.err for word in ("duplicate serial 'S1'", "a/sda", "b/sda"))


def test_two_paths_to_one_disk_count_once(snapshot, tmp_path):
    failing = report("S1", "/dev/sdq", smart_status={"passed": False})
    rows, warnings = snapshot(save(tmp_path / "host.json", report("S1"), failing))
    assert [row["failure"] for row in rows.values()] == ["1"]
    assert "two paths to one disk" in warnings


def test_what_is_no_disk_of_today_is_left_out_with_its_reason(snapshot, tmp_path):
    asleep = {"smartctl": {"messages": [{"string": "Device is in STANDBY mode"}]}}
    enclosure = report("E1", device_type={"scsi_value": 13})
    save(tmp_path / "in/a.json", report("S1"), report("S2"), asleep, enclosure)
    save(tmp_path / "in/stale.json", report("S3", seconds=NOON - DAY))
    save(tmp_path / "in/unreachable.json")
    rows, warnings = snapshot(tmp_path / "in")
    assert list(rows) == ["S1", "S2"]
    for reason in ("STANDBY", "not a disk", "stale.json: left out, as over", "it is empty"):
        assert reason in warnings


def without(document, *keys):
    return {key: value for key, value in document.items() if key not in keys}


def mute(serial, exit_status=4, **fields):
    """A disk that tells what it is, and nothing of its health."""
    fields = {"smartctl": {"exit_status": exit_status}, **fields}
    return without(report(serial, **fields), "smart_status", "power_on_time")


def nvme(bits):
    return {"smart_status": {"passed": False, "nvme": {"value": bits}}}


def scsi(code, text):
    return {"smart_status": {"passed": False, "scsi": {"asc": code, "ie_string": text}}}


@pytest.mark.parametrize(
    ("document", "failure", "said"),
    [
        (report("S", **nvme(0x02), smartctl={"exit_status": 8}), "0", "temperature"),
        (report("S", **nvme(0x20)), "0", "persistent memory"),
        *((report("S", **nvme(bits)), "1", "") for bits in (0x01, 0x04, 0x08, 0x10, 0x06, 0x40)),
        (mute("S", 0, nvme_smart_health_information_log={"critical_warning": 8}), "1", ""),
        (report("S", **scsi(0x0B, "Warning - temperature")), "0", "temperature"),
        (report("S", **scsi(0x5D, "Impending failure")), "1", ""),
        (mute("S", 8), "1", ""),
        (report("S", smartctl={"exit_status": 16}), "0", "pre-failure attribute"),
        (report("S", smartctl={"exit_status": 4 + 32 + 64 + 128}), "0", ""),
        (mute("S"), "0", "not ready"),
        (mute("S", 0), "0", "with --health"),
    ],
)
def test_only_a_lasting_fault_is_a_failure(snapshot, tmp_path, document, failure, said):
    rows, warnings = snapshot(save(tmp_path / "a.json", document))
    assert rows["S"]["failure"] == failure
    assert said in warnings and bool(said) == bool(warnings)


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        (json.dumps(without(report("", "/dev/sdc"), "serial_number")), "(/dev/sdc): left out"),
        (json.dumps(report("S9"), indent=1)[:150], "cut short"),
        ("bash: smartctl: command not found", "not JSON"),
        ('{"nodes": []}', "not the output"),
        (json.dumps(report("S9", user_capacity={"bytes": "big"})), "user_capacity"),
        (json.dumps([report("S9"), report("S9", model_name="Other")]), "both are left out"),
    ],
    ids=range(6),
)
def test_one_bad_report_costs_only_its_own_disk(snapshot, tmp_path, bad, said):
    good = [json.dumps(report(serial), indent=1) for serial in ("S1", "S2")]
    (tmp_path / "a.json").write_text("\n".join([good[0], bad, good[1]]))
    rows, warnings = snapshot(tmp_path / "a.json")
    assert list(rows) == ["S1", "S2"] and said in warnings


@pytest.mark.parametrize(
    "volume",
    [
        mute("V", model_name="DELL PERC H730P Mini"),
        mute("V", 0, model_name="HP LOGICAL VOLUME") | {"smart_status": {"passed": True}},
        mute("V", model_name="Unheard Of 9000", smart_support={"available": False}),
    ],
)
def test_a_raid_volume_is_not_counted_beside_its_disks(snapshot, tmp_path, volume):
    disks = [report(f"S{n}") | {"device": {"type": f"sat+megaraid,{n}"}} for n in range(2)]
    rows, warnings = snapshot(save(tmp_path / "a.json", *disks, volume))
    assert list(rows) == ["S0", "S1"] and "RAID controller's volume" in warnings


FAKE_SMARTCTL = """#!/bin/sh
case "$*" in
  --scan-open) echo "/dev/sda -d sat # /dev/sda [SAT], ATA device"
               echo "# /dev/sdb -d scsi # /dev/sdb, SCSI device open failed: No such device" ;;
  *--json*--health*"/dev/sda -d sat") cat good ;;
  *--json*"/dev/sdb -d scsi") cat dead; exit 2 ;;
  *) echo "unexpected: $*" ;;
esac
"""


def test_sata_read_as_scsi_is_mended_by_the_manuals_loop(snapshot, tmp_path):
    misread = without(mute("S1"), "model_name") | {"device": {"name": "/dev/sda", "type": "scsi"}}
    warnings = snapshot(save(tmp_path / "a.json", misread))[1]
    assert "smartctl --scan-open" in warnings and "--health" not in warnings

    save(tmp_path / "good", report("S1"))
    save(tmp_path / "dead", {"smartctl": {"messages": [{"string": "/dev/sdb failed"}]}})
    (tmp_path / "smartctl").write_text(FAKE_SMARTCTL)
    (tmp_path / "smartctl").chmod(0o700)
    manual = (Path(__file__).parents[3] / "docs/watch.md").read_text()
    loop = re.search(r"^smartctl --scan.*?disks.json$", manual, re.M | re.S)[0]
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    subprocess.run(["sh", "-c", loop], cwd=tmp_path, env=path, check=False)
    rows, warnings = snapshot(tmp_path / "disks.json")
    assert rows["S1"]["model"] == "ST4000DM000"
    assert warnings.endswith("'/dev/sdb failed'") and "\n" not in warnings


def test_cephs_history_of_a_device_gives_each_of_its_dates(snapshot, cli, tmp_path):
    times = {"20240301-000512": 0, "20240302-000512": DAY, "20240302-120000": DAY}
    metrics = {key: report("S1", seconds=NOON + later) for key, later in times.items()}
    path = save(tmp_path / "a.json", metrics)
    assert snapshot(path)[1] == ""
    assert cli("snapshot", path, "-o", tmp_path / "all.csv").code == 0
    days = list(read_history([tmp_path / "out"]).days())
    assert [(day.date.day, len(day.deployed), day.missing) for day in days] == [
        (1, 1, ()),
        (2, 0, ()),
    ]
    assert list(read_history([tmp_path / "all.csv"]).days()) == days
    assert "2024-03-01.csv: kept as it was" in snapshot(path)[1]
    asked = "snapshot", path, "-o", tmp_path, "--date"
    assert "run from 2024-03-01 to 2024-03-02" in cli(*asked, "2024-03-05").err
    assert cli(*asked, "2024-03-01", "--json").json["dates"] == ["2024-03-01"]


def test_folders_name_the_failure_domains(snapshot, tmp_path):
    save(tmp_path / "in/r1/h1/sda.json", report("S1"))
    rows, _ = snapshot(tmp_path / "in", "--folders", "rack/host")
    assert (rows["S1"]["rack"], rows["S1"]["host"]) == ("r1", "h1")


def test_a_dead_disk_is_named_by_the_operator_and_fails_once(snapshot, cli, tmp_path):
    path = save(tmp_path / "a.json", report("S1"), report("S2"))
    snapshot(path)
    save(path, report("S1", seconds=NOON + DAY))
    assert "S2: silent" in snapshot(path)[1]
    assert snapshot(path, "--failed", "S2")[1] == ""
    assert snapshot(path, "--date", "2024-03-03")[1] == ""
    days = read_history([tmp_path / "out"]).days()
    assert [list(day.failed) for day in days] == [[], ["S2"], []]
    assert "check the serial" in cli("snapshot", path, "-o", tmp_path, "--failed", "S9").err


def test_a_stray_byte_spoils_only_itself(snapshot, tmp_path):
    path = save(tmp_path / "a.json", report("S1", firmware_version="FW01"))
    path.write_bytes(path.read_bytes().replace(b"FW01", b"FW\xff1"))
    assert list(snapshot(path)[0]) == ["S1"]


def test_a_serial_is_never_a_formula(snapshot, tmp_path):
    rows, _ = snapshot(save(tmp_path / "a.json", report('=A1,"b"\n')))
    assert list(rows) == ['\'=A1,"b"']


def test_reports_come_from_stdin_as_an_array_in_utf16(snapshot, monkeypatch):
    text = json.dumps([report("S1"), report("S2")]).encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text)))
    assert list(snapshot("-")[0]) == ["S1", "S2"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{\n"smartctl": {},\n"serial_nu', "line 3: not JSON, or cut short"),
        ("smartctl 7.3 2022-02-28", "line 1: not JSON"),
        ("[" * 100_000, "not JSON"),
        ('{"nodes": []}', "not the output of `smartctl"),
        ('{"serial_number": "S1", "user_capacity": {"bytes": "big"}}', "user_capacity.bytes"),
        ('{"smartctl": {}}', "no disk is left"),
    ],
    ids=range(6),
)
def test_a_bad_report_is_named(cli, tmp_path, text, said):
    (tmp_path / "a.json").write_text(text)
    outcome = cli("snapshot", tmp_path / "a.json", "-o", tmp_path)
    assert outcome.code == 2
    assert "a.json" in outcome.err and said in outcome.err


def test_the_name_of_the_output_decides_its_date(cli, tmp_path):
    arguments = "snapshot", save(tmp_path / "a.json", report("S1")), "-o", tmp_path / "20240505.csv"
    assert cli(*arguments, "--json").json["date"] == "2024-05-05"
    assert "is named for 2024-05-05" in cli(*arguments, "--date", "2024-05-06").err


# What could be taken for JSON's own syntax, for a line's end or for a byte-order mark.
TEXT = st.text('{}[]":,\\ \n\r\0\ufeff\u2028aé盘🐯')


@given(
    documents=st.lists(st.dictionaries(TEXT, TEXT | st.integers()), max_size=4),
    between=st.sampled_from(["", "\n", "\r\n\r\n", "\n\ufeff"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_documents_survive_being_joined(tmp_path_factory, documents, between, encoding):
    path = tmp_path_factory.getbasetemp() / "joined.json"
    texts = (json.dumps(document, ensure_ascii=False) for document in documents)
    path.write_bytes(between.join(texts).encode(encoding))
    assert [document for _, document in read_documents(path, "")] == documents


def device(devid, *daemons):
    location = [{"host": "by-name", "dev": "sda", "path": "/dev/disk/by-path/pci-0"}]
    return {"devid": devid, "location": location, "daemons": list(daemons)}


@pytest.fixture
def ceph(tmp_path):
    """Arguments for a rack of two hosts, with the given OSDs down and out."""

    def arguments(*down):
        nodes = [
            {"id": -1, "name": "east", "type": "datacenter", "children": [-2]},
            {"id": -2, "name": "r1", "type": "rack", "children": [-4, -3]},
            {"id": -3, "name": "h1", "type": "host", "children": [1, 0]},
            {"id": -4, "name": "h2", "type": "host", "children": [2]},
        ]
        for osd in range(4):
            state = {"status": "down", "reweight": 0} if osd in down else {"status": "up"}
            nodes.append({"id": osd, "name": f"osd.{osd}", "type": "osd", **state})
        devices = [
            device("ST4000DM000-1F2168_S0", "osd.0"),
            device("ATA_WDC_WD40_WD_S1X", "osd.1"),
            device("SEAGATE_ST4000_XS0", "osd.2"),
            device("SEAGATE_ST4000_S3", "osd.3"),
            device("INTEL_SSD_JOURNAL", "osd.0", "osd.1"),
            device("INTEL_SSD_BOOT", "mon.a"),
        ]
        tree = save(tmp_path / "tree", {"nodes": nodes[:-1], "stray": nodes[-1:]})
        return "--ceph-tree", tree, "--ceph-devices", save(tmp_path / "devices", devices)

    return arguments


def test_ceph_places_the_disks_that_hold_its_data(snapshot, ceph, tmp_path):
    path = save(tmp_path / "a.json", *map(report, ["S0", "WD S1X", "XS0", "S3", "JOURNAL", "BOOT"]))
    rows, warnings = snapshot(path, *ceph())
    assert {s: (row["host"], row["rack"], row["datacenter"]) for s, row in rows.items()} == {
        "S0": ("h1", "r1", "east"),
        "WD S1X": ("h1", "r1", "east"),
        "XS0": ("h2", "r1", "east"),
        "S3": ("by-name", "", ""),
    }
    assert "no Ceph OSD keeps its data there" in warnings


def test_ceph_tells_a_dead_disk_from_a_dead_host_or_daemon(snapshot, ceph, tmp_path):
    path = save(tmp_path / "a.json", *map(report, ["S0", "WD S1X", "XS0"]))
    assert "ST4000_S3: in Ceph, but in no smartctl report" in snapshot(path, *ceph())[1]
    rows, _ = snapshot(path, *ceph(0), "--date", "2024-03-02")
    assert rows["S0"]["failure"] == "0"
    save(path, report("WD S1X"))
    rows, warnings = snapshot(path, *ceph(0, 2), "--date", "2024-03-03")
    assert {serial: row["failure"] for serial, row in rows.items()} == {"S0": "1", "WD S1X": "0"}
    assert "XS0: silent" in warnings


def test_a_disk_with_no_verdict_whose_osds_are_down_and_out_has_failed(snapshot, ceph, tmp_path):
    rows, _ = snapshot(save(tmp_path / "a.json", *map(mute, ["S0", "WD S1X", "XS0"])), *ceph(0, 2))
    assert {s: row["failure"] for s, row in rows.items()} == {"S0": "1", "WD S1X": "0", "XS0": "1"}


def test_a_real_ceph_tree_gives_hosts(real_data, snapshot, tmp_path):
    devices = save(tmp_path / "devices", [device(f"M_S{osd}", f"osd.{osd}") for osd in range(3)])
    reports = save(tmp_path / "a.json", *(report(f"S{osd}") for osd in range(3)))
    tree = real_data("ceph/osd-df-tree.json")
    rows, _ = snapshot(reports, "--ceph-tree", tree, "--ceph-devices", devices)
    assert [row["host"] for row in rows.values()] == ["compute4", "compute1", "compute2"]


def test_ceph_files_in_the_wrong_place_are_named(cli, ceph, tmp_path):
    _, tree, _, devices = ceph()
    start = "snapshot", save(tmp_path / "a.json", report("S0")), "-o", tmp_path
    assert "give both" in cli(*start, "--ceph-tree", tree).err
    swapped = cli(*start, "--ceph-tree", devices, "--ceph-devices", tree)
    assert "devices: not the output of `ceph osd df tree" in swapped.err
